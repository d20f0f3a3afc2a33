"""The snippets of the manual run as they stand."""

import re
from pathlib import Path

import matplotlib
import pytest
import skewflow

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def snippets(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page, "python")], ids=lambda page: page.name)
def test_python_snippets_run_and_leave_a_finished_result(page):
    matplotlib.use("agg")
    scope = {}
    for snippet in snippets(page, "python"):
        exec(snippet, scope)
    assert (scope["result"].status == "ok").all()


def test_model_and_method_files_are_accepted():
    assert [skewflow.Model(text).kind for text in snippets(ROOT / "docs/models.md", "toml")] == ["flow"] * 3
    ball = skewflow.integrate(*snippets(ROOT / "docs/switches.md", "toml"))
    # Each bounce leaves 0.81 of the energy, and 9.81 * 0.81^33 is the first below 0.01.
    assert (ball.status, ball.bounce_count) == ("stopped", 33)
    orders = []
    for text in snippets(ROOT / "docs/methods.md", "toml"):
        Path("method.toml").write_text(text)
        orders.append(skewflow.analyze("method.toml")["order"])
    assert orders == [4, 1, 3, 4]
