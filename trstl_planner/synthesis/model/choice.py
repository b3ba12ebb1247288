"""The disjuncts and time windows that a trajectory meets, or is closest to meeting."""

import heapq
from collections.abc import Mapping

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.model.graph import Cover, Every, LiteralInterval, Need, parts, walk
from trstl_planner.synthesis.model.normal_form import Literal


def node_slacks(root: Need, slacks: Mapping[Literal, Floats]) -> dict[Need, float]:
    """By how much each node of the graph holds, given by how much each literal does."""
    values = {literal: slack.tolist() for literal, slack in slacks.items()}
    found: dict[Need, float] = {}
    for node in reversed(walk(root)):
        if isinstance(node, LiteralInterval):
            found[node] = min(values[node.literal][node.first : node.last + 1])
        elif isinstance(node, Every):
            found[node] = min(found[part] for part in node.parts)
        else:
            own = [found[option] for option in node.options]
            found[node] = min(heapq.nlargest(node.count, own[a:b])[-1] for a, b in node.clauses)
    return found


def relied_on(root: Need, slacks: Mapping[Literal, Floats]) -> tuple[LiteralInterval, ...]:
    """Few intervals that imply the root, and that hold by as much as any such set does."""
    slack = node_slacks(root, slacks)
    chosen = dict.fromkeys(parts(root))
    for node in walk(root):
        if isinstance(node, Cover) and node in chosen:
            for option in _best_options(node, slack):
                chosen.update(dict.fromkeys(parts(option)))
    return tuple(node for node in chosen if isinstance(node, LiteralInterval))


def _best_options(cover: Cover, slack: Mapping[Need, float]) -> list[Need]:
    if len(cover.clauses) == 1:
        return heapq.nlargest(cover.count, cover.options, key=slack.__getitem__)
    # Taking the latest good option of each clause that is still unmet takes the fewest.
    picked = [-1]
    for begin, stop in cover.clauses:
        if picked[-1] < begin:
            good = (i for i in range(begin, stop) if slack[cover.options[i]] >= slack[cover] - 1e-9)
            picked.append(max(good))
    return [cover.options[i] for i in picked[1:]]
