import pytest

from trstl_planner.errors import InputError
from trstl_planner.mission.examples import example_names, examples_folder, find_mission
from trstl_planner.mission.loader import load_mission


def test_every_example_loads_without_a_warning():
    assert "campus" in example_names()
    assert [load_mission(find_mission(n)).warnings for n in example_names()].count(()) == len(
        example_names()
    )


@pytest.mark.parametrize("site", ["lib/python3.12/site-packages", "."])
def test_examples_are_found_under_an_installs_prefix(tmp_path, site):
    folder = tmp_path.resolve() / "share" / "trstl_planner" / "config" / "missions"
    folder.mkdir(parents=True)
    (folder / "campus.yaml").touch()
    assert examples_folder(tmp_path / site / "trstl_planner" / "mission" / "examples.py") == folder


def test_a_file_wins_over_an_example_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "campus").touch()
    (tmp_path / "patrol").mkdir()
    assert find_mission("campus").resolve() == (tmp_path / "campus").resolve()
    assert find_mission("patrol").name == "patrol.yaml"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("campsu", "Did you mean 'campus'"),
        ("campus.yaml", "Did you mean 'campus'"),
        ("zzz", "The examples are alarm, campus"),
        ("./mien.yaml", "Did you mean 'mine.yaml'"),
        (".", "folder"),
    ],
)
def test_a_missing_mission_gets_a_suggestion(tmp_path, monkeypatch, name, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.yaml").touch()
    with pytest.raises(InputError, match=words):
        find_mission(name)
