"""The tuning constants of the search for the best level."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    """Effort is counted in the route search's expansions, of which a second holds about 10⁶."""

    #: Up to this many robots are planned together by linear programs and MILPs.
    few_robots: int = 8
    #: With more steps than this, even a lone robot is routed first, since its bound is slow.
    long_plan: int = 400
    #: Route search before the bound is known, and again before the MILP. Both are short, since
    #: most small missions are then proven at once.
    first_effort: float = 2e4
    second_effort: float = 6e4
    #: The effort between two looks at the clock and at Ctrl-C.
    slice_effort: float = 5e4
    #: What it costs to time and check routes, for each robot and step. That is done at most once
    #: in `check_interval` times as much search.
    check_effort: float = 10.0
    check_interval: float = 5.0
    #: A roadmap is given up after this many times the effort of its last success, or this much.
    restart_factor: float = 4.0
    restart_effort: float = 1e5
    #: A finer roadmap is tried only if the present one has fewer nodes than this.
    refinable_nodes: int = 4000
    #: Routes take no shortcuts, so a robot may be routed this much faster than its limit.
    route_haste: float = 1.1
    #: The speed-ups that are tried, in order, to get a seed path for a level.
    seed_hastes: tuple[float, ...] = (1.0, 1.03, 1.07, 1.15, 1.3, 1.6, 2.5)
    #: Time windows are chosen with this much more time for each journey than it must take.
    stretches: tuple[float, ...] = (1.15, 1.4, 2.0, 3.0)
    #: The dead ends that a heuristic may meet: in the Boolean search, and in a MILP.
    dead_ends: int = 30
    milp_nodes: int = 60
    #: With no time limit, the search ends after this many seconds without progress, or after as
    #: long as its last progress took, if that is longer.
    patience: float = 5.0


SETTINGS = SearchSettings()
