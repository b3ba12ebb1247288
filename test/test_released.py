"""Whatever has been released keeps working.

`data/released.json` lists the interface of every release, as the functions below describe it when
run on each. An interface may gain entries. Never take one out of the file.
"""

import dataclasses
import importlib.resources
import inspect
import json
import re
from collections.abc import Mapping

import pytest
from support.command import CART, DATA, finish, saved, start_python, trstl

import trstl_planner as api
from trstl_planner.cli.main import COMMANDS, build_parser

#: The imports from below the top level that the first release's manual showed.
DEEP_IMPORTS = (
    "logic.parser.parse",
    "logic.printer.show",
    "monitor.log_options.LogOptions",
    "monitor.readers.read_trace",
)
#: Two robots, so that there is a clearance.
MISSION = CART.replace("agents:", "agents:\n  other: {start: [-5], max_accel: 1, radius: 0.1}")


def signature(function):
    """Each parameter with its default, and with its position unless it is keyword-only."""
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        is_plain = isinstance(p.default, (str, int, float, tuple, type(None)))
        default = "" if p.default is p.empty else f"={p.default!r}" if is_plain else "=..."
        yield f"{'*' if p.kind is p.KEYWORD_ONLY else place}:{p.name}{default}"


def paths(value, prefix=""):
    """The dotted path of every key or public field in nested data."""
    if isinstance(value, (list, tuple)):
        return {path for item in value for path in paths(item, prefix)}
    if isinstance(value, (api.Mission, api.Trace, api.OnlineMonitor)):
        return {prefix + name for name in dir(value) if not name.startswith("_")}
    if dataclasses.is_dataclass(value):
        value = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    if not isinstance(value, Mapping):
        return set()
    return {
        p for key, item in value.items() for p in (prefix + key, *paths(item, f"{prefix}{key}."))
    }


def names(_):
    found = {name: getattr(api, name) for name in api.__all__}
    described = {n: [] if inspect.isclass(v) else signature(v) for n, v in found.items()}
    for path in DEEP_IMPORTS:
        module, _, name = f"trstl_planner.{path}".rpartition(".")
        described[path] = signature(getattr(importlib.import_module(module), name))
    return described


def results(folder):
    mission = api.load_mission(saved(folder, MISSION))
    plan = api.plan(mission)
    stress = api.stress(mission, plan.trace, trials=2)
    found = {
        "Mission": mission,
        "Plan": plan,
        "Flight": dataclasses.replace(api.simulate(mission), trace=None, verdict=None),
        "Promise": api.guarantee(mission, plan.trace),
        "Stress": stress,
        "OnlineMonitor": api.online_monitor(mission),
        "InputError": vars(api.InputError("cause")),
        "evaluate_over_time": api.evaluate_over_time(mission, plan.trace).signals,
    }
    return {name: paths(value) for name, value in found.items()}


def flags(_):
    """Each flag, alone and with each of its choices."""
    commands = next(a for a in build_parser()._actions if a.dest == "command").choices
    parsers = {"trstl": build_parser(), **{name: commands[name] for name in COMMANDS}}
    return {
        name: [
            f"{flag}{choice and '='}{choice}"
            for action in parser._actions
            for flag in action.option_strings
            for choice in ("", *(action.choices or ()))
        ]
        for name, parser in parsers.items()
    }


def json_keys(folder):
    """`run` needs ROS. It shares the code that gives these keys with `simulate`."""
    mission, log = saved(folder, MISSION), folder / "plan.csv"
    calls = {
        "plan": ("plan", mission, "--out", log),
        "plan, infeasible": ("plan", mission, "--minimum", 99),
        "simulate": ("simulate", mission),
        "monitor": ("monitor", log, "--spec", "cart.x > 1"),
        "stress": ("stress", mission, "--trials", 2),
        "tradeoff": ("tradeoff", mission, "--margins", 0),
        "check": ("check", mission),
        "examples": ("examples",),
        "examples, copying": ("examples", "campus", folder),
        "reproduce": ("reproduce", "--time-limit", 1e-9),
        "error": ("plan", "nonesuch"),
    }
    return {name: paths(trstl(*words, "--json").json) for name, words in calls.items()}


def ros_parameters(_):
    from trstl_planner.ros.parameters import PARAMETERS

    return {node: [f.name for f in dataclasses.fields(kind)] for node, kind in PARAMETERS.items()}


def ros_names(_):
    """The topics and services that the source creates. The tests in `ros` use them over DDS."""
    folder = importlib.resources.files("trstl_planner.ros")
    source = "".join(path.read_text(encoding="utf-8") for path in folder.rglob("*.py"))
    source = source.replace("_polled(", "_subscription(").replace("_quiet_publisher", "_publisher")
    created = re.findall(r'create_(publisher|subscription|service)\(\s*\w+,\s*f?"(.+?)"', source)
    created += [("service", name) for name in re.findall(r'"(~/\w+)": ', source)]
    return {"created": [f"{kind}:{re.sub('{.*?}', 'AGENT', name)}" for kind, name in created]}


PARTS = (names, results, flags, json_keys, ros_parameters, ros_names)


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_nothing_released_is_missing(part, tmp_path):
    released = json.loads((DATA / "released.json").read_text())[part.__name__]
    present = part(tmp_path)
    assert set(released) <= set(present)
    missing = {
        name: set(entries.split()) - set(present[name]) for name, entries in released.items()
    }
    assert {name: entries for name, entries in missing.items() if entries} == {}


@pytest.mark.parametrize(
    ("module", "word"), [("trstl_planner", "plan"), ("trstl_planner.ros", "planner")]
)
def test_the_modules_run(module, word):
    result = finish(start_python("-m", module))
    assert result.status == 2
    assert word in result.err
    assert "Traceback" not in result.err
