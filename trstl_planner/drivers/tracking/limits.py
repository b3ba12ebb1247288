"""Keeps feedback within the mission's `constraints`, which the plan alone already meets."""

from collections.abc import Mapping

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import TRACKER
from trstl_planner.logic.inspect import signals
from trstl_planner.logic.tree import Comparison
from trstl_planner.mission.formulas import value_of
from trstl_planner.mission.model import Mission
from trstl_planner.world.agents import signal_names

_ROUNDING = 1e-9


class InputLimits:
    """A constraint that reads an input is judged now, and any other one step later."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        inputs = {f"{a.name}.{name}" for a in mission.agents.values() for name in a.inputs}
        owners = {s: agent.name for agent in mission.agents.values() for s in signal_names(agent)}
        self._rules = [
            (rule, {owners[name] for name in signals(rule)}, inputs.isdisjoint(signals(rule)))
            for rule in mission.constraints
        ]

    def restrain(
        self,
        states: Mapping[str, Floats],
        planned: Mapping[str, Floats],
        wanted: Mapping[str, Floats],
    ) -> dict[str, Floats]:
        """`wanted`, drawn back towards `planned` for the agents that would break a constraint by
        more than `planned` does."""
        inputs = dict(wanted)
        for share in TRACKER.feedback_shares:
            violators: set[str] = set()
            for rule, agents, later in self._rules:
                excess, unavoidable = (
                    _excess(rule, self._values(agents, states, given, later))
                    for given in (inputs, planned)
                )
                if excess > unavoidable + _ROUNDING:
                    violators |= agents
            if not violators:
                break
            for name in violators:
                inputs[name] = planned[name] + share * (wanted[name] - planned[name])
        return inputs

    def _values(
        self,
        agents: set[str],
        states: Mapping[str, Floats],
        inputs: Mapping[str, Floats],
        later: bool,
    ) -> dict[str, float]:
        values: dict[str, float] = {}
        for name in agents:
            agent, state = self._mission.agents[name], states[name]
            if later:
                state = agent.advance(state, inputs[name], self._mission.dt)
            values.update(zip(signal_names(agent), (*state, *inputs[name]), strict=True))
        return values


def _excess(rule: Comparison, values: Mapping[str, float]) -> float:
    """By how much a convex constraint is broken. 0 if it holds."""
    levels = [(value_of(r.expression, values), r.operator) for r in rule.relations]
    return max(abs(level) if operator == "==" else max(-level, 0.0) for level, operator in levels)
