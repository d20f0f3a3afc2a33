import pytest
from program import SWEEP, run


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    store = tmp_path_factory.mktemp("undisturbed") / "sweep.zarr"
    run(f"{SWEEP} -o {store}")
    return store
