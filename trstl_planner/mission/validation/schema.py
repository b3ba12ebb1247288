"""The mission file's JSON Schema, for editors."""

from trstl_planner.mission.validation.fields import Schema
from trstl_planner.mission.validation.layout import MISSION, TASK_KEYS


def json_schema() -> Schema:
    """Keys and types. Only the loader checks formulas, geometry and sizes that must agree."""
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "trstl_planner mission",
        **MISSION.schema(),
        "anyOf": [{"required": list(TASK_KEYS)}, {"required": ["orders"]}],
    }
