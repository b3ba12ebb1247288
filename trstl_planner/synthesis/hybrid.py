"""The closed loop's planner for a whole mission.

The team is planned first, by MPC. The fleet's schedule then keeps clear of that plan and of the
observed agents, as of moving obstacles. The team goes round a robot of the fleet only once that
stands in its way. Neither plan is what keeps the two apart: their releases never overlap.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.fleet.core import MovingObstacle
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import Order
from trstl_planner.synthesis.closed_loop import ClosedLoopPlanner
from trstl_planner.synthesis.compiler.obstacles import observed_obstacles, obstacle_of
from trstl_planner.synthesis.division import Division
from trstl_planner.synthesis.results import Options, Proposal, ReplanRequest, Task
from trstl_planner.synthesis.settings import HYBRID

_NEEDS_BOTH = (
    "It ties a robot that follows a schedule to one that runs by MPC, to an observed agent or to a "
    "signal. Only a first plan could include it."
)


def planner_for(
    mission: Mission, options: Options, end: int | None
) -> "ClosedLoopPlanner | HybridPlanner":
    """A few robots that need MPC for any task are all planned by it, since that is the better."""
    mission = mission.with_deviations()
    whole = ClosedLoopPlanner(mission, options, end)
    if whole.mpc_reason or mission.observed or mission.external:
        division = Division.of(mission, whole.obstacle_in)
        whole.mpc_reason = division.reason or whole.mpc_reason
        if _is_worth_dividing(division, whole):
            hybrid = HybridPlanner(division, options, end)
            if not hybrid.fleet.mpc_reason:
                return hybrid
            whole.mpc_reason = hybrid.fleet.mpc_reason
    if whole.needs_schedule and whole.mpc_reason:
        what = "Orders" if mission.takes_orders else "Zones and lanes"
        what = "Robots that steer themselves" if mission.steering else what
        cause = f"{what} need a schedule, and this mission cannot follow one: {whole.mpc_reason}."
        raise InputError(cause, mission.source)
    return whole


def _is_worth_dividing(division: Division, whole: ClosedLoopPlanner) -> bool:
    mission, team = division.mission, division.team
    if not team:
        return bool(mission.observed or mission.external)
    # MPC knows no zones or lanes, and an agent with a model cannot wait for a release.
    placed = [name for name in team if mission.agents[name].dimensions]
    is_unruly = placed and (mission.zones or mission.lanes or set(placed) & set(mission.models))
    has_fleet = len(team) < len(mission.commanded) and (whole.is_large or whole.needs_schedule)
    return has_fleet and not is_unruly and team.isdisjoint(mission.steering)


@dataclass(frozen=True, eq=False)
class Hybrid:
    """A proposal's `memo`: the two that it is made of."""

    team: Proposal | None
    fleet: Proposal
    #: The fleet's robots that the team goes round, each with where it stands.
    standing: Mapping[str, Floats]


class HybridPlanner:
    memory = None

    def __init__(self, division: Division, options: Options, end: int | None) -> None:
        self._division, self._mission = division, division.mission
        self._parts = division.team_mission, division.fleet_mission
        index = {name: column for column, name in enumerate(self._mission.signals)}
        self._columns = [np.array([index[name] for name in p.signals], int) for p in self._parts]
        self.fleet = ClosedLoopPlanner(self._parts[1], options, end, bool(division.team))
        self._team = None
        if division.team:
            self._team = ClosedLoopPlanner(self._parts[0], options, end)
            self._team.mpc_reason = division.reason

    def replan(self, request: ReplanRequest, time_limit: float | None = None) -> Proposal | None:
        """A job that both must take on is tried again without, if either refuses it."""
        began, planned = time.monotonic(), self._replan(request, time_limit)
        if planned is None:
            return None
        shared = {
            name: reason
            for name, reason in planned.refused.items()
            if name in request.formulas
            and all(self._division.shares(request.formulas[name]) or [None])
        }
        if not shared:
            return planned
        jobs = {name: one for name, one in request.jobs.items() if name not in shared}
        left = time_limit and max(time_limit - time.monotonic() + began, time_limit / 2)
        again = self._replan(replace(request, jobs=jobs), left)
        return again and replace(again, refused={**again.refused, **shared})

    def _replan(self, request: ReplanRequest, time_limit: float | None) -> Proposal | None:
        began, last = time.monotonic(), request.previous and request.previous.memo
        assert last is None or isinstance(last, Hybrid)
        jobs, refused = self._jobs(request)
        count = len(last.fleet.schedules) if last else 0
        standing = self._standing(request, last) if last and last.team else {}
        others, team = list(observed_obstacles(self._mission, request)), None
        if self._team:
            own = replace(
                self._request(request, 0, jobs[0], last.team if last else None),
                progress=request.progress[count:],
                others=tuple(self._obstacle(n, row[None], request) for n, row in standing.items()),
                checkpoint=None,
            )
            team = self._team.replan(own, time_limit and time_limit * HYBRID.team_share)
            if team is None:
                if not (last and last.team) or any(job.is_offer for job in jobs[0].values()):
                    return None
                team = replace(last.team, refused={})
            ahead = team.rows[min(request.step - team.start, len(team.rows) - 1) :]
            for name in self._division.team & self._mission.double_integrators.keys():
                others.append(
                    self._obstacle(name, ahead[:, self._parts[0].state_columns(name)], request)
                )
        dimensions = next(iter(self._parts[1].agents.values())).dimensions
        own = replace(
            self._request(request, 1, jobs[1], last.fleet if last else None),
            progress=request.progress[:count],
            others=tuple(one for one in others if one.dimensions == dimensions),
        )
        left = time_limit and max(time_limit - time.monotonic() + began, time_limit / 4)
        fleet = self.fleet.replan(own, left)
        return fleet and self._joined(request, Hybrid(team, fleet, standing), refused)

    def _obstacle(self, name: str, rows: Floats, request: ReplanRequest) -> MovingObstacle:
        return obstacle_of(self._mission, name, rows, request.stop_delay)

    def _jobs(self, request: ReplanRequest) -> tuple[list[dict[str, Task]], dict[str, str]]:
        """The team's and the fleet's, and why each is refused that neither can take."""
        jobs: list[dict[str, Task]] = [{}, {}]
        refused = {}
        for name, job in request.jobs.items():
            shares = (
                (None, job.task) if isinstance(job.task, Order) else self._division.shares(job.task)
            )
            if shares is None:
                refused[name] = _NEEDS_BOTH
            for own, share in zip(jobs, shares or (), strict=False):
                if share is not None:
                    own[name] = replace(job, task=share)
        return jobs, refused

    def _request(
        self, whole: ReplanRequest, side: int, jobs: Mapping[str, Task], previous: Proposal | None
    ) -> ReplanRequest:
        agents = self._parts[side].agents
        return replace(
            whole,
            history=whole.history[:, self._columns[side]],
            previous=previous,
            jobs=jobs,
            stale={name: room for name, room in whole.stale.items() if name in agents},
            charges={name: charge for name, charge in whole.charges.items() if name in agents},
            withdrawn=whole.withdrawn.intersection(agents),
        )

    def _standing(self, request: ReplanRequest, last: Hybrid) -> dict[str, Floats]:
        """Those that stand beside a robot of the team that is blocked, until they move."""
        mission, row, count = self._mission, request.history[-1], len(last.fleet.schedules)
        assert last.team is not None
        blocked = [
            (state.position, robot.radius)
            for schedule, states in zip(last.team.schedules, request.progress[count:], strict=True)
            for robot, state in zip(schedule.robots, states, strict=True)
            if state.blocked >= SCHEDULE.blocked_steps
        ]
        found = {}
        for name, agent in self._parts[1].agents.items() if blocked or last.standing else ():
            state, d = row[mission.state_columns(name)], agent.dimensions
            if (
                name in last.standing
                and math.dist(state[:d], last.standing[name][:d]) < HYBRID.moved
            ):
                found[name] = last.standing[name]
            elif math.hypot(*state[d:]) * mission.dt < HYBRID.moved and any(
                math.dist(state[:d], place[:d]) < agent.radius + radius + HYBRID.beside
                for place, radius in blocked
            ):
                found[name] = state
        return found

    def _joined(self, request: ReplanRequest, memo: Hybrid, refused: Mapping[str, str]) -> Proposal:
        """It promises nothing of stalls, since no chain counts the waits for the others."""
        mission, fleet, lead = self._mission, memo.fleet, memo.team or memo.fleet
        steps = lead.start + np.arange(len(lead.rows))
        rows = np.tile(request.history[-1], (len(steps), 1))
        for name, agent in mission.observed.items():
            own, ahead = mission.state_columns(name), (steps - request.step).clip(0) * mission.dt
            rows[:, own] = agent.predicted(rows[0, own], request.forecast_times.get(name, 0), ahead)
        rows[:, self._columns[1]] = fleet.rows[(steps - fleet.start).clip(0, len(fleet.rows) - 1)]
        joined = replace(
            fleet,
            rows=rows,
            memo=memo,
            refused={**fleet.refused, **refused},
            promised=None,
            guarantee=None,
            lowered=None,
        )
        if (team := memo.team) is None:
            return joined
        rows[:, self._columns[0]] = team.rows
        slack = {n: min(one, fleet.slack.get(n, math.inf)) for n, one in team.slack.items()}
        robots = {n: (*own, *fleet.robots.get(n, ())) for n, own in team.robots.items()}
        return replace(
            joined,
            start=team.start,
            robustness=min(team.robustness, fleet.robustness),
            lost=tuple(dict.fromkeys([*team.lost, *fleet.lost])),
            schedules=(*fleet.schedules, *team.schedules),
            slack={**fleet.slack, **slack},
            robots={**fleet.robots, **robots},
            refused={**joined.refused, **team.refused},
            by_mpc=(*team.by_mpc, *fleet.by_mpc),
            mpc_reason=team.mpc_reason,
            memory=team.memory and fleet.memory and max(team.memory, fleet.memory),
        )
