"""Jobs, robots and a site in; a schedule out. Nothing here knows temporal logic.

`_core.pyi` lists the types, which are C++ structs in `core/`. `roadmap.py` and `assignment.py`
serve the search for a first schedule, and `replanning/planner.py` keeps one up while it runs.
"""

from trstl_planner.errors import SolverError
from trstl_planner.fleet.build import source_digest

_REMEDY = "Install the package again with pip or colcon, or run make in a clone."

try:
    from trstl_planner.fleet._core import SOURCE_DIGEST
except ImportError as error:
    raise SolverError(f"the route search is not compiled ({error}). {_REMEDY}") from None
if source_digest() != SOURCE_DIGEST:
    raise SolverError(f"the route search was compiled from other sources than these. {_REMEDY}")
