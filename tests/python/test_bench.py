"""What `skewflow bench` counts. Nothing here depends on how fast the machine is."""

from pathlib import Path

import pytest
import skewflow
from program import run


def test_operations_are_counted_from_the_kernel():
    model = {"kind": "map", "parameters": {"a": 0.5}, "state": {"x": 0.1}, "equations": {"x": "(a*x - a)*x + a"}}
    options = {"precision": "double", "backend": "cpu", "repeats": 1, "max_members": 64, "seconds": 10}
    report = skewflow.bench(model, command="integrate", plot="bench.svg", **options)
    assert [rate["members"] for rate in report["ensembles"]] == [1, 8, 64]
    for rate in report["ensembles"]:
        assert rate["steps_per_second"] * rate["seconds"] == pytest.approx(1000 * rate["members"])
        # Four for the map, and at most two to see that it stays finite.
        assert 4 <= rate["flops_per_second"] / rate["steps_per_second"] < 6.5
    assert report["ensembles"][0]["lanes_busy"] < 0.3 < 0.99 < report["ensembles"][2]["lanes_busy"]
    assert "member-steps per second" in Path("bench.svg").read_text()


def test_without_a_model_it_gives_the_whole_picture():
    table = run("bench --method rk4 --precision single --backend cpu --repeats 1 --max-members 64")
    for part in (
        "cpu: ",
        "lyapunov lorenz, rk4, single",
        "GPUODEBenchmarks, tsit5, single",
        "of peak",
        "krylov",
        "GB/s",
    ):
        assert part in table


def test_a_method_that_does_not_suit_is_refused_before_any_work():
    assert "verlet does not suit" in run("bench lorenz --method rk4,verlet", 2)
