"""Check a mission file without solving it, and say what it holds."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from dataclasses import asdict

from trstl_planner.cli import flags
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.text import paragraphs, table

SUMMARY = "check a mission file without solving it"

_MOST_NAMES_SHOWN = 8
_VALID = "The mission is valid. 'trstl plan' says whether it can be met."


def configure(parser: ArgumentParser) -> None:
    flags.add_mission(parser)
    flags.add_outputs(parser)


def execute(args: Namespace) -> Outcome:
    from trstl_planner.api.reports import measure_name
    from trstl_planner.cli import inputs
    from trstl_planner.cli.output import planning, results
    from trstl_planner.logic.inspect import is_open_ended, lookahead, released
    from trstl_planner.logic.printer import show
    from trstl_planner.mission.order_formula import order_formula
    from trstl_planner.mission.servable import unservable

    mission = inputs.mission_from(args)
    tasks = {name: show(released(task)[1]) for name, task in mission.tasks.items()}
    starts = {name: f"from {at:g} s: {tasks[name]}" for name, at in mission.releases.items()}
    length = lookahead(mission.formula, mission.dt) * mission.dt
    is_endless = is_open_ended(mission.formula)
    named = {
        "agents": mission.agents,
        "observed": mission.observed,
        "signals": mission.external,
        "regions": mission.regions,
        "obstacles": mission.obstacles,
    }
    site = {kind: getattr(mission, kind) for kind in ("stations", "zones", "batteries", "orders")}
    lanes = len(mission.lanes.lanes) if mission.lanes else 0
    hopeless, orders = unservable(mission), mission.orders if args.verbose else {}
    formulas = {name: order_formula(mission, order) for name, order in orders.items()}
    spans = {"tasks look ahead": f"{length:g} s" + (", and have no end" if is_endless else "")}
    facts = {
        "step": f"{mission.dt:g} s",
        "horizon": f"{mission.horizon:g} s",
        **(spans if tasks else {}),
        **{kind: _listed(names) for kind, names in named.items() if names},
        **{kind: f"{len(names)}: {_listed(names)}" for kind, names in site.items() if names},
        **({"lanes": str(lanes)} if lanes else {}),
        **{f"group {name}": _listed(members) for name, members in mission.groups.items()},
        "objective": measure_name(mission.objective),
    }
    notes = planning.speed_notes(mission)
    data = {
        "valid": True,
        "dt": mission.dt,
        "horizon": mission.horizon,
        "lookahead": length,
        "open_ended": is_endless,
        **{kind: list(names) for kind, names in (named | site).items()},
        "lanes": lanes,
        "unservable": hopeless,
        **({"order_formulas": formulas} if args.verbose else {}),
        "groups": mission.groups,
        "tasks": tasks,
        "releases": mission.releases,
        "objective": asdict(mission.objective),
        "warnings": mission.warnings,
        "notes": notes,
    }
    verdict = f"The mission is valid, but no robot could serve {_listed(hopeless)}."
    verdict = verdict if hopeless else _VALID
    results.write_pictures(
        args, results.about(mission, notes=(verdict, *notes, *mission.warnings), facts=facts)
    )
    texts = {"task": tasks | starts, "order": formulas}
    tables = [table([(kind, "read as"), *rows.items()]) for kind, rows in texts.items() if rows]
    return Outcome(Exit.DONE, data, paragraphs(table(list(facts.items())), *tables, notes, verdict))


def _listed(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMES_SHOWN
    return ", ".join(list(names)[:_MOST_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
