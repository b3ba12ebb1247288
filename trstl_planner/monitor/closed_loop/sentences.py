"""The promise and its chains, for people."""

import math
from collections.abc import Iterator, Mapping

from trstl_planner.monitor.closed_loop.chains import Chain, StallBudget

_MOST_NAMED = 4


def budget_clause(budget: StallBudget, robots: int) -> str:
    who = "the fleet" if robots > 1 else "the robot"
    if math.isinf(budget.total):
        return f"{who} may be held up for any time"
    each = f", or every robot for {budget.each:g} s" * (robots > 1)
    return f"{who} may be held up for {budget.total:g} s in all{each}"


def promise_sentences(budget: StallBudget, chains: Mapping[str, Chain], robots: int) -> list[str]:
    """The figures, and then the chain that sets each of them."""
    clause = budget_clause(budget, robots)
    extra = f" Count {budget.per_stop:g} s extra for each stop." * math.isfinite(budget.total)
    return [f"{clause[0].upper()}{clause[1:]}.{extra}", *_chain_sentences(chains, robots)]


def _chain_sentences(chains: Mapping[str, Chain], robots: int) -> Iterator[str]:
    if not chains:
        return
    total, each = chains["total"], chains["each"]
    if robots == 1 or total == each:
        yield f"The promise is set by {_chain_clause(total)}."
    else:
        yield f"The total is set by {_chain_clause(total)}."
        yield f"The time for every robot is set by {_chain_clause(each)}."


def _chain_clause(chain: Chain) -> str:
    last, *leaders = reversed(chain.links)
    waits = [f"'{link.robot}' at {link.time:g} s" for link in leaders[:_MOST_NAMED]]
    waits += [f"{len(leaders) - _MOST_NAMED} more in turn"] * (len(leaders) > _MOST_NAMED)
    who = f", which waits for {', and that for '.join(waits)}" * bool(waits)
    return f"the deadline of task '{chain.task}' for '{last.robot}'{who}"
