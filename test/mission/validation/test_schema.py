import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from trstl_planner.mission.examples import example_names, find_mission
from trstl_planner.mission.loader import load_mission
from trstl_planner.mission.validation.schema import json_schema

ROOT = Path(__file__).parents[3]
FROZEN = ROOT / "test" / "data" / "format_1" / "mission.yaml"


def keys_in(value, parent=None):
    """Every key of every mapping, or only of those that stand under the key `parent`."""
    children = value.items() if isinstance(value, dict) else []
    found = set(value) if children and parent is None else set()
    for key, child in enumerate(value) if isinstance(value, list) else children:
        found |= keys_in(child, parent) | (set(child) if key == parent else set())
    return found


def test_the_shipped_schema_is_current():
    shipped = json.loads((ROOT / "config" / "mission.schema.json").read_text("utf-8"))
    assert shipped == json_schema(), "Run: trstl schema > config/mission.schema.json"


@pytest.mark.slow
def test_the_schema_accepts_the_examples():
    jsonschema.Draft7Validator.check_schema(json_schema())
    validator = jsonschema.Draft7Validator(json_schema())
    for path in [FROZEN, *map(find_mission, example_names())]:
        assert list(validator.iter_errors(yaml.safe_load(path.read_text("utf-8")))) == []


@pytest.mark.parametrize("change", [{"horizn": 1}, {"dt": 0}, {"objective": {"kind": "fast"}}])
def test_the_schema_refuses_mistakes(change):
    mission = yaml.safe_load(FROZEN.read_text("utf-8")) | change
    assert not jsonschema.Draft7Validator(json_schema()).is_valid(mission)


def test_the_frozen_sample_and_the_manual_have_every_key():
    keys = keys_in(json_schema(), "properties")
    samples = list(ROOT.glob("test/data/format_1*/mission.yaml"))
    assert keys - keys_in([yaml.safe_load(path.read_text("utf-8")) for path in samples]) == set()
    assert all(load_mission(path).tasks for path in samples)
    manual = (ROOT / "docs" / "missions.md").read_text("utf-8")
    assert [key for key in keys if f"`{key}`" not in manual] == []
