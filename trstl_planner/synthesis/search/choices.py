"""Seeds for tasks that leave a choice of robots, such as `always eventually (any(U) in A)`.

With one robot named for each choice, the problem falls apart into easy ones, and any plan for it is
a plan for the mission. Robots that must take turns are left to the joint LPs and the MILP.
"""

import heapq
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

from trstl_planner.synthesis.bounds.travel import Travel
from trstl_planner.synthesis.model.goals import split
from trstl_planner.synthesis.model.normal_form import (
    Chain,
    Junction,
    Literal,
    Node,
    Window,
    agents_of,
    descendants,
)
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.settings import SEARCH


def _options(problem: Problem, node: Node) -> dict[str, list[Node]]:
    """By robot, if the node is an `or` that any of several robots can meet by itself."""
    found: dict[str, list[Node]] = {}
    for operand in node.operands if isinstance(node, Junction) and node.count == 1 else ():
        if len(robots := agents_of(operand).intersection(problem.mission.commanded)) == 1:
            found.setdefault(min(robots), []).append(operand)
    return found if len(found) > 1 else {}


def _avoids(node: Node) -> bool:
    return all(not one.positive for one in descendants(node) if isinstance(one, Literal))


def with_named_robots(problem: Problem) -> Iterator[Problem]:
    """The likeliest few assignments, by a beam search that spreads the travel over the robots."""
    nodes = descendants(*(goal.node for goal in problem.goals))
    choices = {n: own for n in nodes if (own := _options(problem, n)) and not _avoids(n)}
    if not choices:
        return
    soonest = Travel(problem).soonest()

    def travel(option: Node) -> int:
        steps = (soonest[one] for one in descendants(option) if isinstance(one, Literal))
        return 1 + max((problem.size if step is None else step for step in steps), default=0)

    def cost(chosen: tuple[tuple[str, int], ...]) -> tuple[int, int, int]:
        """The most choices of one robot, the longest trip, and the trips in all."""
        robots, trips = zip(*chosen, strict=True)
        return max(map(robots.count, robots)), max(trips), sum(trips)

    beam: list[tuple[tuple[str, int], ...]] = [()]
    for options in choices.values():
        trips = sorted((robot, min(map(travel, own))) for robot, own in options.items())
        longer = ((*chosen, trip) for chosen in beam for trip in trips)
        beam = heapq.nsmallest(SEARCH.choice_beam, longer, key=cost)
    for chosen in beam[: SEARCH.most_choices]:
        robots = zip(choices.items(), chosen, strict=True)
        others = {
            node: [one for name, own in options.items() if name != robot for one in own]
            for (node, options), (robot, _) in robots
        }
        yield _without(problem, others)


def _without(problem: Problem, dropped: Mapping[Node, list[Node]]) -> Problem:
    @cache
    def of(node: Node) -> Node:
        if isinstance(node, Window):
            return replace(node, operand=of(node.operand))
        if isinstance(node, Chain):
            return replace(node, left=of(node.left), right=of(node.right))
        if isinstance(node, Junction):
            kept = tuple(of(one) for one in node.operands if one not in dropped.get(node, ()))
            return kept[0] if node in dropped and len(kept) == 1 else Junction(node.count, kept)
        return node

    goals = (part for goal in problem.goals for part in split(replace(goal, node=of(goal.node))))
    return replace(problem, goals=tuple(goals))
