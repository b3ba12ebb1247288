"""A model as an LP or MPS file. Variables and rows are numbered, so no user's name is in it."""

from __future__ import annotations

import tempfile
from pathlib import Path

from trstl_planner.errors import InputError
from trstl_planner.files import PathLike, write_atomic
from trstl_planner.milp.model import Model


def model_format(path: PathLike) -> str:
    """The format that the path's ending asks for: "lp" or "mps"."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in ("lp", "mps"):
        raise InputError("A model's file name must end in .lp or .mps.", str(path))
    return ending


def write_model(path: PathLike, model: Model) -> None:
    """Write the minimisation. Variable j is called x{j}, and numbers keep twelve digits."""
    from trstl_planner.milp import pulp_solver

    with tempfile.TemporaryDirectory(prefix="trstl-") as folder:
        draft = Path(folder, f"model.{model_format(path)}")
        pulp_solver.write(model.matrices(), draft)
        write_atomic(path, draft.read_bytes())
