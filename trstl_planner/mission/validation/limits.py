"""The largest mission that is accepted. Each limit is well above real use."""

from dataclasses import dataclass

from trstl_planner.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str

    def check(self, count: float) -> None:
        if count > self.most:
            raise InputError(f"This is past the limit of {self.most:,} {self.what}.")


FILE_SIZE = Limit(50_000_000, "characters in a file")
CHARACTERS = Limit(10_000_000, "characters in a mission, with its aliases written out")
VALUES = Limit(1_000_000, "values in a mission, with its aliases written out")
DEPTH = Limit(32, "levels of nested lists and mappings")
AGENTS = Limit(2_000, "agents")
MODEL_SIZE = Limit(500, "states and inputs in one model")
SHAPES = Limit(20_000, "regions and obstacles")
ORDERS = Limit(100_000, "orders")
CORNERS = Limit(20_000, "corners in one shape")
HORIZON = Limit(100_000, "steps in the horizon")
SAMPLES = Limit(20_000_000, "samples in the horizon, which is its steps times the signals")
LOOKAHEAD = Limit(10_000_000, "steps that a formula may span")
MAP_CELLS = Limit(64_000_000, "cells in a map")
GUARD_ABSOLUTES = Limit(8, "abs() terms in one guard")
MAGNITUDE = Limit(1_000_000_000, "on the size of a number")
