"""The commands that only read and write files: `check`, `examples` and `schema`."""

import json

from support.command import CART, saved, trstl

from trstl_planner.mission.examples import example_names
from trstl_planner.mission.validation.schema import json_schema


def test_check_accepts_a_valid_mission_that_cannot_be_met(tmp_path):
    result = trstl("check", saved(tmp_path, CART.replace("[4, 5]", "[0, 5]")), "--json")
    assert (result.status, result.json["valid"], result.json["agents"]) == (0, True, ["cart"])
    assert result.json["tasks"] == {"spec": "always[0, 5] (cart in Goal)"}


def test_check_shows_warnings(tmp_path):
    result = trstl("check", saved(tmp_path, CART + "constraints: [cart.vx < 2]\n"))
    assert result.status == 0
    assert "strict constraint" in result.err


def test_every_example_is_listed_with_a_description():
    listed = trstl("examples", "--json").json["examples"]
    assert tuple(example["name"] for example in listed) == example_names()
    assert all(example["description"] for example in listed)


def test_an_example_is_copied_with_its_maps(tmp_path):
    copied = trstl("examples", "office", tmp_path / "site" / "mine.yaml", "--json").json
    assert len(copied["files"]) == 4
    assert trstl("check", tmp_path / "site" / "mine.yaml").status == 0


def test_a_copy_overwrites_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert trstl("examples", "office").status == 0
    assert "already there" in trstl("examples", "office").out
    (tmp_path / "office.yaml").unlink()
    (tmp_path / "maps" / "office.geojson").write_text("edited")
    assert trstl("examples", "office").status == 2
    assert (tmp_path / "maps" / "office.geojson").read_text() == "edited"
    assert not (tmp_path / "office.yaml").exists()


def test_an_unknown_example():
    assert "Did you mean 'campus'?" in trstl("examples", "campos").err


def test_schema(tmp_path):
    trstl("schema", "--out", tmp_path / "schema.json")
    written = json.loads((tmp_path / "schema.json").read_text())
    assert trstl("schema").json == trstl("schema", "--json").json == written == json_schema()
