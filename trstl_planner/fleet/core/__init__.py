"""The compiled core. `__init__.pyi` gives its types, and `bindings.cpp` makes it.

| Folder | Holds |
|---|---|
| `model` | Geometry, robots and jobs |
| `roadmap` | The roadmap, and distances on it |
| `tours` | Who does which job, and in what order |
| `search` | Paths with no conflict, and their timing |
| `schedule` | Routes, the passing order, and predicted times |
| `traffic` | Who may drive how far |
| `tracking` | The references of our own tracking |
"""

from trstl_planner.errors import SolverError
from trstl_planner.fleet.core.build import source_digest

_REMEDY = "Install the package again with pip or colcon, or run make in a clone."

try:
    from trstl_planner.fleet.core import _native
except ImportError as error:
    raise SolverError(f"the route search is not compiled ({error}). {_REMEDY}") from None
if source_digest() != _native.SOURCE_DIGEST:
    raise SolverError(f"the route search was compiled from other sources than these. {_REMEDY}")

globals().update({name: value for name, value in vars(_native).items() if name[0] != "_"})
