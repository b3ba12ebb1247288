"""The HTTP API of a real `trstl serve`."""

import json
import math
import re
import shlex
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import pytest
from support.command import ROOT

from benchmarks.served import Server
from benchmarks.server import killed

pytestmark = pytest.mark.slow
ORDER = {"pick": "S0", "drop": "S5"}


def post(server, name, **keys):
    return server.ask("POST", "/api/orders", {"id": name, **ORDER, **keys})


def test_an_order_from_its_request_to_its_delivery(server):
    answer = post(server, "first", within=120, load_time=4)
    assert answer.status == 201 and answer.body["slack"] > 60
    (robot,) = answer.body["robots"]
    assert (answer.body["state"], answer.body["robot"]) == ("assigned", robot)
    state = server.until_state(lambda s: s["robots"][robot]["mode"] == "loading", "the loading")
    assert state["robots"][robot]["order"] == "first"
    assert math.dist(state["robots"][robot]["position"], [3, 5]) <= 0.1
    assert server.until_order("first", "delivered")["robot"] == robot
    assert post(server, "first", within=120, load_time=4).status == 200
    assert post(server, "first", within=121, load_time=4).status == 409
    assert server.ask("DELETE", "/api/orders/first").status == 409
    kpis = server.get("state")["kpis"]
    assert kpis["on_time"] == 1 and kpis["distance"] > 8 and kpis["service_time"] > 4
    assert 'trstl_orders{state="delivered"} 1.0\n' in server.ask("GET", "/metrics").body


def test_the_same_order_many_times_at_once_is_one_order(server):
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(lambda _: post(server, "twin", release=1e4).status, range(8))
    assert sorted(answers) == [200] * 7 + [201]
    assert post(server, "twin").status == 409
    assert [server.ask("DELETE", "/api/orders/twin").status for _ in range(2)] == [200, 200]
    assert post(server, "twin", release=1e4).body["state"] == "cancelled"


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"id": "x", **ORDER, "within": 1}, 409, "x"),
        ({"id": "x", "pick": "S00", "drop": "S1"}, 422, "Did you mean 'S0'"),
        ({"id": "x", **ORDER, "deadline": 9}, 422, "Did you mean 'within'"),
        (ORDER, 422, "'id' is missing"),
        ({"id": "..", **ORDER}, 422, "name"),
        ({"id": "\ud800", **ORDER}, 422, "control character"),
        (b'{"id": "x", "pick": "S0", "pick": "S1"}', 422, "twice"),
        (b'{"id": "x", "pick": "S0", "drop": "S1", "size": NaN}', 422, "size"),
        (b"[" * 50_000, 422, "not JSON"),
        (b"\xff\xfe\xfd", 422, "not JSON"),
        (b" " * 70_000, 413, "65,536 bytes"),
    ],
    ids=range(11),
)
def test_a_refusal_has_a_reason_and_leaves_nothing(server, body, status, words):
    answer = server.ask("POST", "/api/orders", body)
    assert answer.status == status and answer.body["reason"]
    assert words in answer.body["reason"] or status == 409
    assert server.ask("GET", "/api/orders/x").status == 404


def test_pages_have_every_order_once_whatever_its_name(server):
    names = {"p/1 ?&#", "p{2}", "p<b>3", "pü😀", "p%2F"}
    assert {post(server, name, release=1e4).status for name in names} == {201}
    seen, path = [], "/api/orders?limit=2&state=open"
    while path:
        answer = server.ask("GET", path)
        seen, path = [*seen, *answer.body], answer.headers.get("Link", "<>")[1:].partition(">")[0]
    assert seen == sorted(names)
    for name in names:
        assert server.ask("DELETE", f"/api/orders/{quote(name, '')}").body["id"] == name


def test_tasks(server):
    task = {"formula": "eventually[0, 500] always[0, 400] (r3 in Yard)"}
    assert [server.ask("PUT", "/api/tasks/t", task).status for _ in range(2)] == [201, 200]
    assert server.ask("PUT", "/api/tasks/t", {"formula": "r2 in Yard"}).status == 409
    assert "column" in server.ask("PUT", "/api/tasks/u", {"formula": "r2 inn Yard"}).body["reason"]
    server.until_state(lambda s: s["robots"]["r3"]["position"][0] >= 7, "r3 in the yard")
    assert server.ask("DELETE", "/api/orders/t").status == 404
    assert [server.ask("DELETE", f"/api/tasks/{name}").status for name in "ttu"] == [200, 200, 404]
    assert server.get("state")["tasks"] == {}


def test_events_go_on_from_an_id_and_a_gap_is_told(server):
    server.ask("POST", "/api/robots/r0/withdraw")
    seen = server.until(lambda: [e for e in server.events() if "Withdrawn" in e["sentence"]], "it")
    server.ask("POST", "/api/robots/r0/admit")
    later = server.until(lambda: server.events(Last_Event_ID=seen[0]["id"]), "the next event")
    assert [(one["sentence"], int(one["id"])) for one in later] == [
        ("'r0': Admitted.", int(seen[0]["id"]) + 1)
    ]
    assert server.events(Last_Event_ID="7")[0]["kind"] == "gap"
    assert server.ask("POST", "/api/robots/r00/admit").status == 404


def test_what_cannot_be_stored_is_not_confirmed(mission_file, tmp_path):
    with Server(mission_file, "--simulate", "--state-file", tmp_path / "state") as server:
        server.running()
        journal = tmp_path / "state-journal"
        server.until(lambda: _blocked(journal), "a moment between writes")
        assert post(server, "o").status == server.ask("POST", "/api/pause").status == 503
        assert "cannot be written" in server.get("state")["warnings"][0]
        journal.rmdir()
        assert post(server, "o").status == 201
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(30) == 0
    with Server(mission_file, "--simulate", "--state-file", tmp_path / "state") as server:
        assert post(server, "o").status == 200
        server.until_state(lambda state: state["state"] == "paused", "the stored pause")


def _blocked(journal):
    try:
        journal.unlink(missing_ok=True)
        journal.mkdir()
    except FileExistsError:
        return False
    return True


def test_kills_lose_no_confirmed_order_and_deliver_none_twice(tmp_path):
    confirmed, deliveries = killed(tmp_path, 3)
    assert confirmed and confirmed <= deliveries.keys()
    assert {len(times) for times in deliveries.values()} == {1}


def test_every_answer_is_as_the_description_says(mission_file, tmp_path):
    pytest.importorskip("schemathesis")
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.follow" = false\n')
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    flags = ["--checks", f"{checks},response_schema_conformance", "--seed", "1", "-n", "15"]
    with Server(mission_file, "--simulate", "--time-scale", 20) as server:
        assert post(server, "0", release=1e4).status == 201
        program = Path(sys.executable).with_name("schemathesis")
        command = [program, "run", f"{server.url}openapi.json", *flags, "--phases", "fuzzing"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0 and "Tested: 16" in done.stdout, done.stdout
        assert "Traceback" not in server.log


def test_the_manual_from_serve_to_curl(tmp_path):
    page = (ROOT / "docs" / "operating.md").read_text("utf-8")
    words = re.search("^trstl serve (.*) shift.db$", page, re.MULTILINE)[1].split()
    with Server(*words, tmp_path / "shift.db") as server:
        for line in re.findall("^curl (?!-N).*", page, re.MULTILINE):
            command = shlex.split(line.replace("8080", str(server.port)))
            done = subprocess.run(
                [*command, "--fail", "--noproxy", "*"], capture_output=True, check=True
            )
            assert json.loads(done.stdout)["id"] == "rush-1"
