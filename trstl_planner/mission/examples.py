"""The example missions that ship with the package."""

import glob
import os
from pathlib import Path

from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.files import PathLike


def examples_folder(module: Path = Path(__file__)) -> Path | None:
    """`config/missions`: beside the source in a checkout, or under an install's `share`."""
    here = module.resolve()
    root = here.parents[2]
    candidates = [parent / "share" / "trstl_planner" for parent in here.parents]
    folders = (base / "config" / "missions" for base in [root, *candidates])
    return next((folder for folder in folders if (folder / "campus.yaml").is_file()), None)


def example_names() -> tuple[str, ...]:
    folder = examples_folder()
    return tuple(sorted(path.stem for path in folder.glob("*.yaml"))) if folder else ()


def find_mission(name_or_path: PathLike) -> Path:
    """The file at this path or, failing that, the example of this name.

    `campus.yaml` is a path only, so that a user's missing file is never taken for an example.
    """
    path, name = Path(name_or_path).expanduser(), os.fspath(name_or_path)
    folder, names = examples_folder(), example_names()
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if folder and name in names:
        return folder / f"{name}.yaml"
    if os.path.isdir(path):
        raise InputError("This is a folder, not a mission file.", name)
    beside = glob.glob("*", root_dir=path.parent)
    nearby = [entry for entry in beside if entry.endswith((".yaml", ".yml", ".json"))]
    if path.name != name:
        raise InputError(f"There is no such file.{did_you_mean(path.name, nearby)}", name)
    hint = did_you_mean(name, [*nearby, *names]) or f" The examples are {', '.join(names)}."
    raise InputError(f"There is no such file, and no example of that name.{hint}", name)
