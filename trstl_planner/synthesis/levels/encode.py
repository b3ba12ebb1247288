"""The level-set MILP: is there a trajectory that meets the graph, and clears given constraints?

    find     inputs u, with x⁺ = Ax + Bu, within the limits and the workspace's hull
    such that
        Σ y ≥ s            for each clause of a cover with the switch s; one binary y an option
        s ≥ Σ y            for each node, over options that need it and exclude each other
        Gx ≤ h + M(1 − s)  for each literal and step, with the least M that the bounds allow
        Σ y + Σ y′ ≤ 1     for options that travel times rule out together

There is no objective, counter, min or max: the search over levels does the maximising.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from trstl_planner.arrays import Bools, Ints
from trstl_planner.deadline import check_time
from trstl_planner.milp.model import Model
from trstl_planner.synthesis.bounds.schedule import Schedule
from trstl_planner.synthesis.model.collision.constraints import CollisionModel
from trstl_planner.synthesis.model.forms import Form, greatest
from trstl_planner.synthesis.model.graph import Cover, LiteralInterval, Need, parts, walk
from trstl_planner.synthesis.model.motion import Motion
from trstl_planner.synthesis.model.normal_form import Literal

#: The variables that need a node, in groups within which at most one is 1.
Demand = defaultdict[int, set[int]]
#: Options of which at most one is chosen: each one's variable, and its number in the schedule.
Group = dict[int, int]


def add_goals(motion: Motion, schedule: Schedule) -> None:
    model, root = motion.model, schedule.options[-1]
    one = int(model.add_variables(1, 1.0, 1.0)[0])
    covers: dict[Cover, Demand] = defaultdict(lambda: defaultdict(set))
    atoms: dict[Literal, dict[int, Demand]] = defaultdict(dict)

    def demand(need: Need, group: int, variable: int) -> None:
        check_time()
        for part in parts(need):
            if isinstance(part, LiteralInterval):
                for step in range(part.first, part.last + 1):
                    atoms[part.literal].setdefault(step, defaultdict(set))[group].add(variable)
            else:
                covers[part][group].add(variable)

    demand(root, -1, one)
    groups: list[Group] = []
    for cover in (node for node in walk(root) if isinstance(node, Cover)):
        numbers = schedule.numbers[cover]
        own = model.add_integers(len(numbers), 0.0, ~schedule.ruled_out[numbers]).tolist()
        for group in _add_cover(model, cover, own, _switch(model, covers[cover], one)):
            for index in group:
                demand(cover.options[index], len(groups), own[index])
            groups.append({own[index]: numbers[index] for index in group})
    for literal, steps in atoms.items():
        certain = motion.problem.certain[literal]
        switches = {t: _switch(model, d, one) for t, d in steps.items() if not certain[t]}
        add_literal(motion, motion.problem.forms[literal], switches, one)
    if schedule.facts is not None:
        _add_conflicts(model, groups, schedule.facts)


def _switch(model: Model, demand: Demand, one: int) -> int:
    """A variable that is 1 whenever some option that needs the node is."""
    groups = {frozenset(group) for group in demand.values()}
    variables = set().union(*groups)
    if one in variables or len(variables) == 1:
        return one if one in variables else variables.pop()
    switch = int(model.add_variables(1, 0.0, 1.0)[0])
    for group in sorted(map(sorted, groups)):
        model.add_row([switch, *group], [1.0, *[-1.0] * len(group)], lower=0.0)
    return switch


def _add_cover(model: Model, cover: Cover, options: list[int], switch: int) -> list[range]:
    """Add the cover's clauses, and return its options in groups that exclude each other."""
    ends = {cover.clauses[0], cover.clauses[-1]}
    for begin, stop in cover.clauses:
        weights = [*[1.0] * (stop - begin), -float(cover.count)]
        upper = 0.0 if (begin, stop) in ends else np.inf
        model.add_row([*options[begin:stop], switch], weights, 0.0, upper)
    groups = [range(*clause) for clause in sorted(ends)] if cover.count == 1 else []
    rest = (i for i in range(len(options)) if not any(i in group for group in groups))
    return groups + [range(i, i + 1) for i in rest]


def add_literal(motion: Motion, form: Form, switches: Mapping[int, int], one: int | None) -> None:
    """Make the form hold at each step whose switch is 1. `one` is a switch that always is."""
    steps, switch = np.array(list(switches.items()), dtype=np.int64).reshape(-1, 2).T
    variables = motion.variables[np.ix_(steps, form.columns)][:, None]
    lower, upper = (ends[np.ix_(steps, form.columns)] for ends in motion.problem.bounds)
    for clause in form.clauses:
        if len(clause) == 1:
            piece, fixed = clause[0], switch == one
            motion.add_switched(variables[fixed], piece.weights, piece.limits, None)
            motion.add_switched(
                variables[~fixed], piece.weights, piece.limits, switch[~fixed, None]
            )
            continue
        shape = (len(clause), len(steps))
        met = np.reshape([(p.excess(lower, upper) <= 0).all(axis=1) for p in clause], shape)
        possible = np.reshape([piece.meets(lower, upper) for piece in clause], shape).T
        open_steps = ~met.any(axis=0).astype(bool)
        possible = possible[open_steps].astype(bool)
        picks = _add_picks(motion.model, possible, switch[open_steps])
        for piece, able, pick in zip(clause, possible.T, picks.T, strict=True):
            rows = variables[open_steps][able]
            motion.add_switched(rows, piece.weights, piece.limits, pick[able, None])


def add_collision_constraints(
    motion: Motion, collision: CollisionModel, constraints: Ints, switches: Ints | None = None
) -> None:
    """Keep the agents in the hull, and beyond some face of each constraint whose switch is 1."""
    for variables, weights, limits in collision.hull_rows(motion):
        motion.add_switched(variables, weights, limits, None)
    if not len(constraints):
        return
    variables, weights, limits = collision.rows(motion, constraints)
    lower, upper = (ends[variables[:, None]] for ends in motion.limits)
    possible = np.all(-greatest(-weights, lower, upper) <= limits, axis=-1)
    needed = ~np.all(greatest(weights, lower, upper) <= limits, axis=-1).any(axis=1)
    if switches is None:
        switches = np.repeat(motion.model.add_variables(1, 1.0, 1.0), len(constraints))
    picks = _add_picks(motion.model, possible[needed], switches[needed])
    constraint, face = np.nonzero(possible[needed])
    chosen = np.flatnonzero(needed)[constraint], face
    motion.add_switched(
        variables[chosen[0]], weights[chosen], limits[chosen], picks[constraint, face, None]
    )


def _add_picks(model: Model, possible: Bools, switches: Ints) -> Ints:
    """A binary for each possible entry. Each row's binaries add up to its switch."""
    picks = np.zeros(possible.shape, dtype=np.int64)
    picks[possible] = model.add_integers(int(possible.sum()))
    weights = np.column_stack([possible, -np.ones(len(picks))])
    model.add_rows(np.column_stack([picks, switches]), weights, 0.0, 0.0)
    return picks


def _add_conflicts(model: Model, groups: list[Group], conflicts: Bools) -> None:
    """For each two groups, the largest sets of options in which every two exclude each other."""
    large = sorted((group for group in groups if len(group) > 1), key=len, reverse=True)
    for ours, theirs in combinations(large[:120], 2):
        block = conflicts[np.ix_(list(ours.values()), list(theirs.values()))]
        if len(ours) > 3 and block.any() and not set(ours) & set(theirs):
            patterns = np.unique(block[block.any(axis=1)], axis=0)
            members = (block[None] >= patterns[:, None]).all(axis=-1)
            model.add_rows([*ours, *theirs], np.hstack([members, patterns]), upper=1.0)
