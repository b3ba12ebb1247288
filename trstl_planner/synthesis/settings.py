"""The tuning constants of each algorithm. Those of the route search are in `fleet/settings.py`."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    """Effort is counted in the route search's expansions, of which a second holds about 10⁶."""

    #: Up to this many robots are planned together by linear programs and MILPs.
    few_robots: int = 8
    #: Where tasks leave a choice of robots: the assignments that are ranked, and that are tried.
    choice_beam: int = 64
    most_choices: int = 6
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
    restart_growth: float = 1.5
    #: A fleet that has a plan gains more from a long search than from another roadmap. Each then
    #: gets this many times the effort, and is refined only below this many nodes.
    fleet_patience: float = 4.0
    fleet_refinable_nodes: int = 2000
    #: The time that is kept back for the last check, as a multiple of what the one before took.
    check_reserve: float = 1.3
    #: Routes first rise to the estimated level in this many steps. A dense fleet ends far below
    #: the estimate, so it takes a step for every so many pairs of robots.
    first_steps: int = 8
    pairs_per_step: int = 3000
    #: Under `ordered`, a large fleet begins at this share of the estimate. That is halved each time
    #: that so much effort for each robot has found no routes.
    first_aim: float = 0.6
    first_aim_effort: float = 2e3
    #: The levels by which timing may differ from its routes.
    timing_error: int = 4
    #: An itinerary that is late by this share of the plan is replaced by fixed time windows.
    hopeless_lateness: float = 0.1
    #: A finer roadmap is tried only if the present one has fewer nodes than this.
    refinable_nodes: int = 4000
    #: Routes take no shortcuts, so a robot may be routed this much faster than its limit.
    route_speedup: float = 1.1
    #: The speed-ups that are tried, in order, to get a seed path for a level.
    seed_speedups: tuple[float, ...] = (1.0, 1.03, 1.07, 1.15, 1.3, 1.6, 2.5)
    #: Time windows are chosen with this much more time for each trip than it must take.
    stretches: tuple[float, ...] = (1.15, 1.4, 2.0, 3.0)
    #: The dead ends that a heuristic may meet: in the Boolean search, and in a MILP.
    dead_ends: int = 30
    milp_nodes: int = 60
    #: With no time limit, the search ends after this many seconds without progress, or after as
    #: long as its last progress took, if that is longer.
    patience: float = 5.0
    #: The least step between two levels of routes. Timing rounds them, so half steps are of use.
    least_step: float = 0.5
    #: The shares of the time for the search, and of the rest for smoothing.
    search_share: float = 0.8
    smoothing_share: float = 0.7
    #: A large fleet gains more from search, so it is smoothed for at most these seconds.
    fleet_share: float = 0.98
    fleet_smoothing: float = 2.0
    #: Seconds to convert the tasks, however short the limit, so that the answer has a bound.
    least_conversion: float = 1.0
    #: `plan` speaks of `holdup` if that gives this many times the robustness. To find out, it keeps
    #: back a share of the time, and uses at most these seconds or that share.
    clear_gain: float = 1.25
    advice_share: float = 0.1
    advice_seconds: float = 1.0
    #: The sides of the polygon between two robots, when a square between them leaves no plan.
    round_sides: int = 16
    #: The most seconds, and sets of tasks, to spend on explaining why a mission is infeasible.
    diagnosis_seconds: float = 20.0
    diagnosis_sets: int = 200


@dataclass(frozen=True)
class AssignmentSettings:
    #: The first search for tours takes at most this share of the time. Later ones have this share
    #: of its effort.
    first_share: float = 0.3
    later_effort: float = 0.25
    #: The ways to do one job that are kept.
    most_ways: int = 16
    #: The route search for one assignment, in its own effort for each robot and order.
    route_effort: float = 4e3
    #: New assignments are routed until this many in a row have gained nothing.
    idle_rounds: int = 3
    #: A search by routes only ends at so many times its first effort.
    routes_scale: float = 4.0
    #: The shares of the time that is left: for new assignments, for the best one, and for a large
    #: fleet's bound.
    rounds_share: float = 0.6
    best_share: float = 0.6
    bound_share: float = 0.1
    #: The first bound looks at this many of the tightest jobs.
    tightest_jobs: int = 3
    #: The search over assignments: the most jobs, and the steps that a bound may take in it.
    most_branched: int = 12
    most_branches: int = 3000
    #: Under `sync`, several robots can share a job. One MILP decides that, up to this many options.
    joint_options: int = 12


@dataclass(frozen=True)
class CompilerSettings:
    #: The most alternatives that one goal is expanded into.
    alternatives: int = 64
    #: A first plan ends at most this many steps after the last deadline, however long the run is.
    longest_tail: int = 200
    #: For display: the steps after which a schedule's motion is predicted anew, and the most rows.
    rows_every: int = 10
    most_rows: int = 600
    #: For every so many robots, it is predicted a step later, after a change too.
    rows_robots: int = 10
    #: For a job's robustness to what came before its release: the most rows and values of history.
    past_rows: int = 400
    past_values: int = 20_000


@dataclass(frozen=True)
class BoundSettings:
    """Each limits the work of a bound. Past it the bound is weaker, and still valid."""

    dead_ends: int = 1500
    #: With more options than this, the table of conflicts costs more than it saves.
    most_options: int = 5000
    #: Longer literal intervals are timed as if they had this many steps.
    longest_interval: int = 16
    #: A queue with more possible orders or robots than this is not split into its orders.
    queue_orders: int = 24
    queue_robots: int = 7
    #: The grid's cells, by dimensions. A large map gets up to so many times more, for its doors.
    grid_cells: tuple[int, int, int] = (1_000, 40_000, 120_000)
    grid_refinement: int = 12
    wavefront_bytes: float = 100e6
    #: For two robots that cannot pass: the cells across a radius, and the most cells.
    pair_resolution: int = 6
    pair_cells: int = 60_000


@dataclass(frozen=True)
class MilpSettings:
    #: Up to this many collision constraints go into a model at once. Any more are added lazily.
    eager_obstacles: int = 700
    eager_pairs: int = 60
    eager_in_paper: int = 1000
    #: A solution that breaks up to this many of them, for each lag, is repaired by an LP.
    repairable: int = 4


@dataclass(frozen=True)
class LpSettings:
    """Prices are per metre, in units of the effort of moving a metre in one step.

    They fall steeply in order of importance, so that a lesser aim never costs a greater one.
    """

    collision_price: float = 1e5
    violation_price: float = 1e4
    corner_price: float = 300.0
    least_clearance_price: float = 100.0
    clearance_price: float = 10.0
    path_price: float = 1.0
    #: The price of each share of the largest input, and its width. Effort is about quadratic, and
    #: the last 15% is dear, so that feedback has some to work with.
    effort_prices: tuple[float, ...] = (1.0, 2.0, 3.5, 30.0)
    effort_widths: tuple[float, ...] = (0.15, 0.3, 0.4, math.inf)
    #: The most clearance worth having, in metres or the signal's units.
    enough_clearance: float = 0.25
    #: The most LPs in a sequence, and the most sequences for smoothing. Later ones gain little.
    iterations: int = 8
    smoothing_passes: int = 3


@dataclass(frozen=True)
class MpcSettings:
    #: Branch-and-bound nodes for each MILP: a replan must end, and alike on every machine.
    milp_nodes: int = 300
    #: In standard deviations of the disturbance: the safety margin that a trajectory must keep,
    #: and the one that a new trajectory is given.
    kept_margin: float = 3.5
    new_margin: float = 5.0
    #: A new trajectory leaves feedback the acceleration that undoes this many of them in a step.
    reserve: float = 2.0
    #: In metres. A trajectory that only touches a boundary is lost to the first rounding error.
    least_margin: float = 1e-3
    #: In metres. Where a map has no room for the safety margin, it is halved down to this.
    least_safety_margin: float = 5e-3
    #: After a failed try at a higher level, the pause before the next doubles up to these steps.
    longest_pause: int = 16
    #: The steps that a deadline may extend the horizon to, unless the map needs more.
    longest_horizon: int = 200
    #: What takes more steps than this to reach is taken to be out of reach.
    longest_trip: int = 5000
    #: Feedback gains per step for the warm start, which put both poles of the error at 0.3.
    position_gain: float = 0.49
    velocity_gain: float = 1.155


@dataclass(frozen=True)
class SteeringSettings:
    """For differential drives. Lengths are in metres and angles in radians."""

    #: The share of the turn rate and of the acceleration that the closed loop plans with.
    closed_loop_share: float = 0.8
    #: The share of each limit that pure pursuit uses, which leaves an LP room.
    share: float = 0.95
    #: Pure pursuit stops for a turn that is sharper, and does not turn for a point that is nearer.
    sharp: float = 0.7
    near: float = 0.02
    #: A distance from a trajectory, and a way in a step, that are a solver's rounding.
    exact: float = 1e-4
    least_stride: float = 2e-6
    #: The most that one LP changes a heading. A narrower cone than the least is a ray.
    widest_cone: float = 0.25
    least_cone: float = 0.005
    #: The share of the turn rate that its linearisation allows, so that little is left to correct.
    linearised_share: float = 0.8


@dataclass(frozen=True)
class ProtectionSettings:
    """For the distance from observed agents. Times are in seconds."""

    #: How long a robot may go on for with commands at 20 Hz: until the next, and for the last.
    usual_delay: float = 0.1
    #: A plan and a step's reference allow so much longer, and count on this share of the braking.
    #: So a robot that follows either is not halted.
    planned_delay: float = 0.05
    planned_braking: float = 0.85
    followed_delay: float = 0.02
    followed_braking: float = 0.95
    #: How far ahead of an observed agent a route crosses, and of another planner's robot.
    lead: float = 3.0
    robot_lead: float = 1.0
    #: How far ahead a schedule is given their motion, and how long one that stands may go on to.
    horizon: float = 40.0
    standing_speed: float = 0.05


@dataclass(frozen=True)
class HybridSettings:
    #: The shares of a whole plan's time, and of a replan's, that the few may use.
    first_share: float = 0.25
    team_share: float = 0.5
    #: In metres: how near a robot stands to one that it blocks, and how far it moves to have left.
    beside: float = 1.0
    moved: float = 0.1


PROTECTION, HYBRID = ProtectionSettings(), HybridSettings()
SEARCH, BOUNDS, MILP = SearchSettings(), BoundSettings(), MilpSettings()
LP, MPC = LpSettings(), MpcSettings()
STEERING, ASSIGNMENT = SteeringSettings(), AssignmentSettings()
COMPILER = CompilerSettings()
