"""The result of a stress test, as JSON and as text."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import trstl_planner as trstl
from trstl_planner.cli.output import planning, results
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.text import paragraphs, table
from trstl_planner.cli.output.verdicts import Answer, quantity
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.sentences import budget_clause
from trstl_planner.monitor.delay.replays import objective_tested
from trstl_planner.monitor.delay.stress import Curve, Failure, Point, Stress
from trstl_planner.monitor.site import rules_on_timing

if TYPE_CHECKING:
    from trstl_planner.api.planning import PromiseTest

_SHIFTED = {
    "agent": "each agent by its own amount",
    "common": "all agents by one amount",
    "predicate": "each predicate by its own amount",
}
_MOST_NAMED = 6


def stress_outcome(
    args: Namespace, mission: Mission, plan: trstl.Plan, stress: Stress, tried: PromiseTest | None
) -> Outcome:
    """Failures beyond the guarantee are expected. Only one within it exits with 1."""
    refuted = any(curve.refuted for curve in stress.curves) or bool(tried and tried.refuted)
    in_loop = list(_promise_findings(mission, tried)) if tried else []
    findings = list(_findings(stress, mission))
    own, tested = mission.objective.kind, objective_tested(mission, stress.by)
    this_plan = "This plan" if tested.kind == own else f"By its own objective, {own}, this plan"
    status = planning.optimality(mission, plan, this_plan)
    shifted = f"Shifted: {_SHIFTED[stress.by]}, {stress.shift}."
    if stress.stalls:
        shifted = (
            "Replayed with no inertia: each agent stands at random steps, for the delay in all."
        )
    if rules := rules_on_timing(mission):
        shifted += f" A replay does not judge {' or '.join(rules)}."
    subject = results.about(
        mission,
        trace=plan.trace,
        verdict=plan.verdict,
        stress=stress,
        # The guarantee shown is the one that these replays test, whatever the plan maximised.
        measure=tested,
        notes=(status, *plan.notes, *in_loop, shifted, *findings),
        facts=planning.plan_facts(mission, plan),
    )
    results.write_pictures(args, subject)
    answer = Answer(subject)
    curves = {curve.name: _curve_data(curve) for curve in stress.curves}
    data = {
        **planning.plan_data(plan),
        **answer.data(),
        "stress": {
            "by": stress.by,
            "shift": stress.shift,
            "stalls": stress.stalls,
            "refuted": refuted,
            "curves": curves,
            "closed_loop": tried and asdict(tried),
        },
    }
    text = paragraphs(
        answer.text(args.verbose, plan.notes, [status]),
        in_loop,
        [shifted, table(_rows(stress))],
        findings,
    )
    return Outcome(Exit.of(answer.verdict.satisfied and not refuted), data, text)


def risk_outcome(args: Namespace, mission: Mission, plan: trstl.Plan, risk: trstl.Risk) -> Outcome:
    """Stalls are expected to cost deadlines. Only a contact exits with 1."""
    low, high = math.floor(1000 * risk.interval[0]) / 10, math.ceil(1000 * risk.interval[1]) / 10
    findings = [
        f"In closed loop with random stalls, {risk.successes} of {risk.runs} runs met the mission.",
        f"With 95% confidence, the chance is between {low:g}% and {high:g}%.",
        f"{risk.contacts} runs had a contact." if risk.contacts else "No run had a contact.",
    ]
    status, facts = planning.optimality(mission, plan), planning.plan_facts(mission, plan)
    notes = (status, *plan.notes, *findings)
    subject = results.about(
        mission, trace=plan.trace, verdict=plan.verdict, notes=notes, facts=facts
    )
    results.write_pictures(args, subject)
    answer = Answer(subject)
    figures = {**asdict(risk), "share": risk.share, "interval": risk.interval}
    data = {**planning.plan_data(plan), **answer.data(), "stress": {"risk": figures}}
    rows = [
        (name, f"{round(share * risk.runs)} of {risk.runs}") for name, share in risk.tasks.items()
    ]
    what = "task or order at risk" if mission.orders else "task at risk"
    worst = [table([(what, "failed in"), *rows[:_MOST_NAMED]])] if rows else []
    text = paragraphs(answer.text(args.verbose, plan.notes, [status]), findings, worst)
    return Outcome(Exit.of(answer.verdict.satisfied and not risk.contacts), data, text)


def _promise_findings(mission: Mission, tried: PromiseTest) -> Iterator[str]:
    budget, met = tried.promised, sum(trial.satisfied for trial in tried.trials)
    yield (
        f"The closed loop makes its own plan, on which {budget_clause(budget, len(mission.agents))}"
        f", with {budget.per_stop:g} s extra for each stop."
    )
    yield (
        f"With stalls that use all of that, {met} of {len(tried.trials)} runs met the mission: "
        f"{sum(trial.on_chain for trial in tried.trials)} on the worst chains, the rest random."
    )
    failed = sorted((t for t in tried.trials if not t.satisfied), key=lambda t: not t.is_broken)
    for trial in failed[:1]:
        stalls = (
            f"--stall {n}={at:g}+{lasts:g}" for n, own in trial.stalls.items() for at, lasts in own
        )
        blame = "The run had lowered its promise, or missed a task that was released later."
        blame = "This is a fault in trstl: please report it." if trial.is_broken else blame
        yield f"One that failed: {' '.join(stalls)}. {blame}"
    if tried.breaking_stall is not None:
        yield f"One stall of {tried.breaking_stall:g} s on the worst chain breaks the mission."


def _curve_data(curve: Curve) -> dict[str, object]:
    return {
        "guarantee": curve.guarantee,
        "points": [{**asdict(point), "share": point.share} for point in curve.points],
        "first_failure": curve.first_failure and asdict(curve.first_failure),
    }


def _rows(stress: Stress) -> list[tuple[str, ...]]:
    curves = stress.curves
    by_size = zip(*(curve.points for curve in curves), strict=True)
    return [
        ("largest delay", *(curve.label for curve in curves)),
        *((quantity(points[0].delay), *map(_share, points)) for points in by_size),
        ("guarantee", *("none" if c.guarantee is None else quantity(c.guarantee) for c in curves)),
    ]


def _share(point: Point) -> str:
    """Rounded down, so that 100% means no failure."""
    percent = 100 * point.successes // point.trials
    return f"{percent:3d}% of {'all ' if point.exhaustive else ''}{point.trials}"


def _findings(stress: Stress, mission: Mission) -> Iterator[str]:
    what = "a task or an order" if mission.orders else "a task"
    for curve in stress.curves:
        if curve.refuted and curve.first_failure:
            yield (
                f"A replay failed within the guarantee ({curve.label}): "
                f"{_failure_text(curve.first_failure, what)}. "
                "This is a fault in trstl: please report it."
            )
    main = stress.curves[0]
    if main.guarantee is not None and not any(curve.refuted for curve in stress.curves):
        yield "No replay failed within the guarantee."
    if main.first_failure is None:
        yield f"No whole-step replay failed, up to {quantity(main.points[-1].delay)}."
    elif not main.refuted:
        yield f"The smallest whole-step failure found: {_failure_text(main.first_failure, what)}."
    if stress.curves[-1].name != "baseline" and not mission.takes_orders:
        yield "No plan that only satisfies the mission was found in time, to compare with."


def _failure_text(failure: Failure, what: str) -> str:
    shifts = [
        f"'{name}' {quantity(abs(delay))} {'late' if delay > 0 else 'early'}"
        for name, delay in failure.delays.items()
        if delay
    ]
    if len(shifts) > _MOST_NAMED:
        shifts[_MOST_NAMED:] = [f"and {len(shifts) - _MOST_NAMED} more"]
    cause = "a collision" if failure.collision else f"{what} fails"
    return f"{', '.join(shifts) or 'no delay'} ({cause})"
