"""What all commands share: flags, JSON, failures and the standard streams."""

import json
import math
import os
import pty
import signal

import pytest
from support.command import CART, DATA, finish, saved, start_python, trstl

from trstl_planner.cli.commands import check
from trstl_planner.cli.main import COMMANDS
from trstl_planner.errors import SolverError
from trstl_planner.json_text import to_json

SINES = DATA / "sines.csv"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_json_and_verbose(command):
    result = trstl(command, "--help")
    assert result.status == 0
    assert "--json" in result.out and "--verbose" in result.out
    assert command in trstl("--help").out


def test_json_is_strict_and_free_of_rounding_error():
    data = {"a": [3 * 0.1, math.inf, -math.inf, math.nan], "b": (-0.0, -1e-30, 7, True)}
    assert to_json(data) == '{"a": [0.3, "inf", "-inf", null], "b": [0.0, -1e-30, 7, true]}'


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("plna campus", "Did you mean 'plan'?"),
        ("plan", "MISSION"),
        ("plan campsu", "Did you mean 'campus'?"),
        ("plan campus --sovler cbc", "Did you mean '--solver'?"),
        ("plan campus --noise 1", "does not take '--noise'"),
        ("plan campus --kind fast", "invalid choice"),
        ("plan campus --solver nonesuch", "nonesuch"),
        ("plan campus --time-limit 0", "more than 0"),
        ("plan campus --time-limit nan", "finite"),
        ("plan campus --margin -1", "0 or more"),
        ("plan campus --minimum soon", "not a number"),
        ("plan campus --out missing/plan.csv", "no folder 'missing'"),
        ("plan campus --out /dev/stdout", "stdout carries"),
        ("plan campus --out .", "is a folder"),
        ("plan campus --out same --report ./same", "would overwrite --out"),
        ("plan campus --figure plan.jpg", ".png or .svg or .pdf"),
        ("plan campus --export plan.txt", ".lp or .mps"),
        ("simulate campus --delay uav2", "AGENT=SECONDS"),
        ("simulate campus --delay uav2=-1", "0 or more"),
        ("simulate campus --delay uav3=1", "no agent 'uav3'"),
        ("simulate campus --delay uav2=1 --delay uav2=2", "twice"),
        ("simulate campus --seed -1", "whole number"),
        ("simulate patrol", "--duration"),
        ("stress campus --trials 0", "1 or more"),
        ("tradeoff campus --margins 0,x", "not a number"),
        ("tradeoff campus --kind spatial", "temporal"),
        ("reproduce --figures missing/deeper", "not a folder"),
        ("monitor log.csv", "--spec TEXT or --mission FILE"),
        ("monitor log.csv --spec x>0", "no such file"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = trstl(*words.split(), "--json")
    assert result.status == 2
    assert message in result.json["error"]
    assert result.err == f"trstl: error: {result.json['error']}\n"
    assert not list(tmp_path.iterdir())


def test_no_command_shows_the_help():
    result = trstl()
    assert (result.status, result.out) == (2, "")
    assert "simulate" in result.err


def test_an_error_in_json_has_its_line_and_column(tmp_path):
    path = saved(tmp_path, CART.replace("in Goal", "in Gaol"))
    error = trstl("check", path, "--json").json
    assert (error["file"], error["line"], error["column"]) == (str(path), 7, 29)


def test_an_input_is_never_overwritten(tmp_path):
    log = saved(tmp_path, "time,x\n0,1\n1,1\n", "log.csv")
    assert trstl("monitor", log, "--spec", "x > 0", "--out", log).status == 2
    assert log.read_text() == "time,x\n0,1\n1,1\n"


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (SolverError("it died"), 3),
        (MemoryError(), 3),
        (KeyError("x"), 3),
        (KeyboardInterrupt(), 130),
    ],
)
def test_no_failure_reads_as_a_violation(error, status, monkeypatch):
    def fail(_):
        raise error

    monkeypatch.delenv("TRSTL_TRACEBACK", raising=False)
    monkeypatch.setattr(check, "execute", fail)
    result = trstl("check", "campus", "--json")
    assert result.status == status
    assert result.json["error"] in result.err
    assert "Traceback" not in result.err


def test_what_a_library_prints_does_not_reach_stdout():
    script = """
import ctypes, os, sys
from trstl_planner.cli.commands import check
from trstl_planner.cli import main
from trstl_planner.cli.output import outcome
def execute(_):
    print("from Python")
    os.system("echo from a child")
    ctypes.CDLL(None).printf(b"from C")
    return outcome.Outcome(outcome.Exit.DONE, {"a": 1}, "")
check.execute = execute
sys.exit(main.main(["check", "campus", "--json"]))
"""
    result = finish(start_python("-c", script))
    assert result.json == {"a": 1}
    assert all(f"from {who}" in result.err for who in ("Python", "a child", "C"))


@pytest.mark.parametrize(
    ("words", "absent"),
    [
        (["--help"], {"numpy"}),
        (
            ["monitor", str(SINES), "--spec", "x1 >= 0"],
            {"highspy", "matplotlib", "rosbags", "yaml"},
        ),
    ],
)
@pytest.mark.slow
def test_quick_commands_import_nothing_heavy(words, absent):
    script = f"""
import json, sys
from trstl_planner.cli.main import main
assert main({words!r}) == 0
print(json.dumps(list(sys.modules)), file=sys.stderr)
"""
    assert not absent & set(json.loads(finish(start_python("-c", script)).err))


def test_a_closed_pipe_gives_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    result = finish(start_python("-m", "trstl_planner", "examples", stdout=writer))
    os.close(writer)
    assert (result.status, result.err) == (0, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_is_not_taken_for_a_verdict():
    with open("/dev/full", "w") as full:
        result = finish(start_python("-m", "trstl_planner", "examples", stdout=full))
    assert result.status == 2
    assert result.err == "trstl: error: The answer could not be written to stdout.\n"


@pytest.mark.slow
def test_names_survive_an_ascii_locale(tmp_path):
    log = saved(tmp_path, "time,é\n0,-1\n1,1\n", "log.csv")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = ("-m", "trstl_planner", "monitor", log, "--spec", "é > 0")
    result = finish(start_python(*words, env=ascii_only))
    assert (result.status, result.err) == (1, "")
    assert "\\xe9 > 0" in result.out


@pytest.mark.slow
def test_ctrl_c_stops_a_library_that_does_not_return():
    script = """
import hashlib, os, signal, sys, threading
from trstl_planner.cli.commands import check
from trstl_planner.cli import main
def execute(_):
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
check.execute = execute
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(main.main(["check", "campus", "--json"]))
"""
    result = finish(start_python("-c", script))
    assert (result.status, result.json) == (130, {"error": "interrupted"})


#: A shell starts background jobs with Ctrl-C ignored, which children inherit.
INTERRUPTIBLE = """
import signal, sys, time
from trstl_planner.api import planning
from trstl_planner.cli.main import main
from trstl_planner.deadline import is_interrupted
signal.signal(signal.SIGINT, signal.default_int_handler)
plan = planning.plan
"""


@pytest.mark.slow
def test_a_terminal_shows_progress_and_ctrl_c_before_any_plan_exits_with_130():
    screen, terminal = pty.openpty()
    script = """
def plan_after_ctrl_c(*args, **keywords):
    while not is_interrupted():
        time.sleep(0.01)
    return plan(*args, **keywords)
planning.plan = plan_after_ctrl_c
sys.exit(main(["plan", "warehouse", "--json"]))
"""
    with start_python("-c", INTERRUPTIBLE + script, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"planning, " not in shown:
            shown += os.read(screen, 1024)
        process.send_signal(signal.SIGINT)
        result = finish(process)
    shown += os.read(screen, 65536)
    os.close(screen)
    assert result.status == 130
    assert result.json == {"error": "interrupted"}
    assert b"Traceback" not in shown


@pytest.mark.parametrize(("presses", "status"), [(1, 0), (2, 130)])
@pytest.mark.slow
def test_ctrl_c_gives_the_best_plan_so_far_and_a_second_one_aborts(presses, status):
    script = f"""
def press(state):
    if state.objective is not None and not is_interrupted():
        for _ in range({presses}):
            signal.raise_signal(signal.SIGINT)
planning.plan = lambda mission, progress, **keywords: plan(mission, progress=press, **keywords)
sys.exit(main(["plan", "warehouse"]))
"""
    result = finish(start_python("-c", INTERRUPTIBLE + script))
    assert result.status == status
    assert "interrupted" in (result.err if status else result.out)
    assert result.out.startswith("The mission holds") == (status == 0)
