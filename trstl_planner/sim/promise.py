"""The promise put to the test: closed-loop runs with stalls that use all of it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.mission.model import Figure, Mission
from trstl_planner.monitor.closed_loop.chains import Link, StallBudget
from trstl_planner.monitor.motion import length, motion_of
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.sim.risk import OneFirstPlan
from trstl_planner.sim.simulate import Execution, Faults, last_step, run_closed_loop
from trstl_planner.sim.stalls import Stall, Stalls
from trstl_planner.synthesis.results import Options

Pattern = Mapping[str, Sequence[Stall]]

#: The most stalls in a random pattern: in all, or of each robot.
_MOST_STALLS = {"total": 8, "each": 3}
#: The least stall that breaks a mission is found to within this share.
_RESOLUTION = 0.02


@dataclass(frozen=True)
class Trial:
    """`stalls` has each robot's (at, for). They are on the figure's chain, or else random."""

    figure: Figure
    on_chain: bool
    stalls: Pattern
    satisfied: bool
    #: Whether a failure is one that the promise rules out. It covers no task that is released
    #: later, nor a run that has said that it lowered the promise.
    is_broken: bool


@dataclass(frozen=True)
class PromiseTest:
    promised: StallBudget
    trials: tuple[Trial, ...]
    #: The shortest single stall on the chain of `total` that was found to break the mission.
    breaking_stall: float | None

    @property
    def refuted(self) -> bool:
        return any(trial.is_broken for trial in self.trials)


class StalledRuns:
    """Runs of a mission that all begin with one plan. `faults` has no stalls."""

    def __init__(self, mission: Mission, options: Options, faults: Faults) -> None:
        self._solver = OneFirstPlan(mission, options, last_step(mission, options.duration))
        self._mission, self._faults = mission, faults
        self.undisturbed = self.run({})

    def run(self, stalls: Pattern) -> Execution:
        return run_closed_loop(self._solver, replace(self._faults, stalls=Stalls.of(stalls, None)))

    def trial(self, figure: Figure, on_chain: bool, stalls: Pattern) -> Trial:
        run = self.run(stalls)
        assert run.verdict is not None
        tasks, later = run.verdict.tasks.items(), self._mission.releases
        is_missed = any(not own.satisfied for name, own in tasks if name not in later)
        is_missed |= any(
            self._mission.orders[name].within < math.inf for name in run.verdict.missed
        )
        is_broken = (
            bool(run.verdict.breaches)
            or in_contact(run.verdict.clearance)
            or (is_missed and run.lowered is None)
        )
        return Trial(figure, on_chain, stalls, bool(run.verdict.satisfied), is_broken)

    def on_links(self, links: Sequence[Link], seconds: float) -> Pattern:
        """A stall for each robot of a chain, just before it would have passed its delay on."""
        stalls: dict[str, list[Stall]] = {}
        for link in links if seconds > 0 else ():
            if link.robot in stalls:
                continue
            trace = (self.run(stalls) if stalls else self.undisturbed).trace
            assert trace is not None
            places = motion_of(trace, [self._mission.agents[link.robot]]).points[0]
            apart = length(places - link.place)
            stride = length(np.diff(places, axis=0)).max()
            near = apart <= apart.min() + stride / 2
            comes = trace.times[near & ~np.append(False, near[:-1])]
            at = comes[np.abs(comes - link.time - len(stalls) * seconds).argmin()]
            # Just after a step has begun, so that the rest of that step is lost too.
            at -= 0.9 * self._mission.dt
            # One that waits for the stall before it stalls only once it is under way again.
            drives = trace.times[:-1][length(np.diff(places, axis=0)) > 0.2 * stride]
            free = drives[drives >= max((sum(own[0]) for own in stalls.values()), default=0.0)]
            stalls[link.robot] = [(float(max([at, 0.0, *free[:1] * bool(stalls)])), seconds)]
        return stalls

    def on_chains(self, figure: Figure) -> Iterator[Pattern]:
        """For `total` the first and the last robot in turn, and for `each` all of them."""
        promise = self.undisturbed.promise
        assert promise is not None
        if (chain := promise.chains.get(figure)) is not None:
            seconds = getattr(promise.budget, figure) - promise.budget.per_stop
            ends = dict.fromkeys([chain.links[:1], chain.links[-1:]])
            for links in ends if figure == "total" else [chain.links]:
                yield self.on_links(links, seconds)
        elif figure == "total":
            yield from self._before_tightest_delivery(promise.budget)

    def _before_tightest_delivery(self, budget: StallBudget) -> Iterator[Pattern]:
        """Orders have no chain. The robot with the least slack stalls on its way to unload."""
        verdict, seconds = self.undisturbed.verdict, budget.total - budget.per_stop
        assert verdict is not None
        slacks = {n: one.slack for n, one in verdict.orders.items() if one.slack is not None}
        if slacks and 0 < seconds < math.inf:
            name = min(slacks, key=slacks.__getitem__)
            loads, unloads = (one for one in verdict.transfers if one.order == name)
            yield {loads.robot: [((loads.end + unloads.start) / 2, seconds)]}

    def at_random(
        self, figure: Figure, budget: StallBudget, random: np.random.Generator, since: float = 0.0
    ) -> Pattern:
        """Stalls that use the whole of a figure, at times after `since` when their robots drive."""
        trace, dt = self.undisturbed.trace, self._mission.dt
        assert trace is not None
        agents = self._mission.agents
        moves = length(np.diff(motion_of(trace, list(agents.values())).points, axis=1)) > 1e-3 * dt
        times = {n: trace.times[:-1][own] for n, own in zip(agents, moves, strict=True)}
        times = {n: own[own >= since] for n, own in times.items() if (own >= since).any()}
        whole = min(getattr(budget, figure), float(trace.times[-1]))
        most = min(math.ceil(whole / budget.per_stop) - 1, _MOST_STALLS[figure])
        groups = [list(times)] if figure == "total" else [[name] for name in times]
        stalls: dict[str, list[Stall]] = defaultdict(list)
        for names in groups if most > 0 and times else ():
            count = random.integers(1, most + 1)
            # A few robots take them all, since stalls of one robot are sure to add up.
            owners = random.choice(random.choice(names, random.integers(1, 4)), count).tolist()
            lengths = random.dirichlet(np.ones(count)) * (whole - count * budget.per_stop)
            begins = [random.choice(times[name]) + dt * random.random() for name in owners]
            for at, name, lasts in sorted(zip(begins, owners, lengths.tolist(), strict=True)):
                late = sum(own + budget.per_stop / 2 for _, own in stalls[name])
                stalls[name].append((float(at + late), max(lasts, 1e-6)))
        return dict(stalls)

    def _at_top_speed(self, link: Link) -> Link:
        """The last place before a link's own at which a stop costs about the most."""
        trace = self.undisturbed.trace
        assert trace is not None
        places = motion_of(trace, [self._mission.agents[link.robot]]).points[0]
        strides = length(np.diff(places[: length(places - link.place).argmin() + 2], axis=0))
        last = int(np.flatnonzero(strides >= 0.98 * strides.max())[-1])
        return Link(link.robot, float(trace.times[last]), tuple(places[last].tolist()))

    def least_breaking(self, figure: Figure) -> float | None:
        """The shortest stall on a figure's chain that breaks the mission, by bisection."""
        promise, trace = self.undisturbed.promise, self.undisturbed.trace
        assert promise is not None and trace is not None
        if (chain := promise.chains.get(figure)) is None:
            return None
        links = chain.links[-1:] if figure == "total" else chain.links

        quickest = self._at_top_speed(links[0])

        def breaks(seconds: float) -> bool:
            tried = dict.fromkeys([links, (quickest,) if len(links) == 1 else links])
            return not all(
                self.trial(figure, True, self.on_links(t, seconds)).satisfied for t in tried
            )

        low = max(getattr(promise.budget, figure) - promise.budget.per_stop, 0.0)
        high = 1.15 * low + promise.budget.per_stop
        while not breaks(high):
            if high > trace.times[-1]:
                return None
            low, high = high, 1.5 * high
        while high - low > max(_RESOLUTION * high, self._mission.dt / 2):
            middle = (low + high) / 2
            low, high = (low, middle) if breaks(middle) else (middle, high)
        return round(high, 2)


def try_promise(
    mission: Mission,
    options: Options,
    runs: int,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> PromiseTest | None:
    """The chains' stalls, and `runs` random patterns. None if the closed loop promises nothing."""
    stalled = StalledRuns(mission, options, Faults())
    if (budget := stalled.undisturbed.promised) is None:
        return None
    figures: tuple[Figure, ...] = ("total", "each") if len(mission.agents) > 1 else ("total",)
    trials = [stalled.trial(f, True, stalls) for f in figures for stalls in stalled.on_chains(f)]
    random = np.random.default_rng(seed)
    for run in range(runs):
        if progress is not None:
            progress(run, runs)
        figure = figures[run % len(figures)]
        trials.append(stalled.trial(figure, False, stalled.at_random(figure, budget, random)))
    return PromiseTest(budget, tuple(trials), stalled.least_breaking("total"))
