import pytest

from benchmarks.served import Server
from benchmarks.server import hall, saved


@pytest.fixture(scope="module")
def mission_file(tmp_path_factory):
    fields = hall(4) | {"regions": {"Yard": {"x": [7, 9], "y": [9, 13]}}}
    return saved(fields, tmp_path_factory.mktemp("server"))


@pytest.fixture(scope="module")
def server(mission_file):
    with Server(mission_file, "--simulate", "--time-scale", 10) as running:
        yield running.running()
        assert "Traceback" not in running.log
