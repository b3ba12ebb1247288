"""The master on a real mosquitto, with a vehicle whose messages the test writes."""

import contextlib
import json
import subprocess
import time

import numpy as np
import pytest
from support.vehicles import Listener, door

import trstl_planner as trstl
from examples.vda5050.site import MOSQUITTO, Mosquitto
from trstl_planner.drivers.paths.link import Handling, Path, Stretch
from trstl_planner.drivers.vda5050.master import Master

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")
SERIES, PICK = object(), Handling("é.1/x", True, False)
ZIGZAG = Path(np.array([[1 + k, 6 + k % 2] for k in range(6)], float), np.arange(6) * 2**0.5)
IDLE = {
    "version": "2.1.0",
    "orderId": "",
    "orderUpdateId": 0,
    "lastNodeSequenceId": 0,
    "nodeStates": [],
    "driving": False,
    "operatingMode": "AUTOMATIC",
    "batteryState": {"batteryCharge": 80, "charging": False},
    "agvPosition": {"x": 1, "y": 6, "theta": 0, "mapId": "hall", "positionInitialized": True},
}


def master_for(url):
    fields, master = door(), Master()
    fields["vda5050"]["broker"], fields["agents"] = url, {"v1": fields["agents"]["v1"]}
    master.follow(trstl.build_mission(fields))
    return master


def wait_for(find):
    deadline = time.monotonic() + 20
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


class Talk:
    """Each turn is 0.6 s on the master's clock."""

    def __init__(self, master, listener):
        self.master, self.listener, self.now, self.turns = master, listener, 0.0, 0

    def say(self, kind, body):
        self.listener.client.publish(f"uagv/v2/Virtual/v1/{kind}", json.dumps(body))
        wait_for(lambda: self.master._broker.messages)

    def turn(self, stretch, is_stored=True, **state):
        """The report, and the orders and the kinds of instant action that are sent."""
        self.say("state", IDLE | state)
        self.now, sent = self.now + 0.6, self.listener.sent
        before = len(sent["order"]), len(sent["instantActions"])
        (report,) = self.master.receive(self.now, 7)
        self.master.send(self.now, {"v1": stretch} if stretch else {}, is_stored)
        self.master._publish(("Virtual", "v1"), "instantActions", {"actions": [MARK]})
        wait_for(lambda: "mark" in self.listener.instants()[before[1] :])
        kinds = set(self.listener.instants()[before[1] :]) - {"mark", "factsheetRequest"}
        return report, sent["order"][before[0] :], kinds


MARK = {"actionId": "end of a turn", "actionType": "mark", "blockingType": "NONE"}


@pytest.fixture
def talk(tmp_path):
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(contextlib.closing(Mosquitto(tmp_path)))
        listener = stack.enter_context(contextlib.closing(Listener(broker.port)))
        master = stack.enter_context(
            contextlib.closing(master_for(f"mqtt://127.0.0.1:{broker.port}"))
        )
        wait_for(lambda: list(master.take_notes()))
        time.sleep(0.05)  # For the subscriptions.
        yield Talk(master, listener)


def echo(order, **more):
    return {key: order[key] for key in ("orderId", "orderUpdateId")} | more


def test_an_order_is_sent_until_it_is_echoed_and_an_update_begins_at_its_base(talk):
    talk.say(
        "factsheet", {"version": "2.1.0", "protocolLimits": {"maxArrayLens": {"order.nodes": 4}}}
    )
    talk.master.receive(0.0, 7)
    short, long = (Stretch(SERIES, ZIGZAG, ZIGZAG.along[k], tolerance=0.1) for k in (2, 4))
    _, (first,), _ = talk.turn(short)
    assert first["version"] == "2.1.0"
    assert [node["released"] for node in first["nodes"]] == [True, True, True, False]
    report, (again,), _ = talk.turn(long) and talk.turn(long)
    assert again["nodes"] == first["nodes"] and not report.status.is_idle
    _, (update,), _ = talk.turn(long, **echo(first, nodeStates=[{"released": True}]))
    assert (update["orderId"], update["orderUpdateId"]) == (first["orderId"], 1)
    assert update["nodes"][0] == first["nodes"][2]


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"operatingMode": "MANUAL"}, "MANUAL"),
        ({"errors": [{"errorType": "motor", "errorLevel": "FATAL"}]}, "fatal error: motor"),
        ({"safetyState": {"eStop": "MANUAL", "fieldViolation": False}}, "emergency stop"),
        ({"agvPosition": IDLE["agvPosition"] | {"mapId": "yard"}}, "'yard'"),
        ({"agvPosition": IDLE["agvPosition"] | {"positionInitialized": False}}, "its position"),
        ({"paused": True}, "not by this planner"),
    ],
)
def test_a_vehicle_that_cannot_drive_says_why_and_is_sent_nothing(talk, state, words):
    stretch = Stretch(SERIES, ZIGZAG, 2.0)
    report, orders, kinds = talk.turn(stretch, **state)
    assert words in report.status.trouble and not orders and not kinds
    assert talk.turn(stretch)[1]


def test_a_failed_pick_is_tried_again_and_a_finished_one_never(talk):
    stretch = Stretch(SERIES, ZIGZAG.part(0, 0), 0.0, is_stop=True, handling=PICK)
    _, (order,), _ = talk.turn(stretch)
    (action,) = order["nodes"][0]["actions"]
    assert {"key": "duration", "value": 1} in action["actionParameters"]
    failed = echo(order, actionStates=[action | {"actionStatus": "FAILED"}])
    assert "pick has failed" in talk.turn(stretch, **failed)[0].status.trouble
    (order,) = (one for _ in range(18) for one in talk.turn(stretch, **failed)[1])
    done = echo(
        order, actionStates=[order["nodes"][0]["actions"][0] | {"actionStatus": "FINISHED"}]
    )
    report, orders, _ = talk.turn(stretch, **done)
    assert report.status.done == {PICK} and not orders
    assert not talk.turn(Stretch(SERIES, ZIGZAG, 2.0), is_stored=False, **done)[1]
    assert talk.turn(Stretch(SERIES, ZIGZAG, 2.0), **done)[1]
    assert not talk.master.receive(talk.now, 8)[0].status.done


def test_an_order_that_is_not_ours_is_cancelled_but_not_during_a_pick(talk):
    picking = [{"actionId": "a", "actionType": "pick", "actionStatus": "RUNNING"}]
    foreign = {"orderId": "old", "nodeStates": [{"released": True}]}
    assert talk.turn(None, **foreign, actionStates=picking)[2] == set()
    report, _, kinds = talk.turn(None, **foreign)
    assert kinds == {"cancelOrder"} and not report.status.is_idle


def test_tls_and_a_password(tmp_path, monkeypatch):
    key, certificate, users = (tmp_path / name for name in ("key", "certificate", "users"))
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    own = [
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-keyout",
        key,
        "-out",
        certificate,
    ]
    subprocess.run(
        ["openssl", "req", "-x509", "-nodes", *subject, *own], check=True, capture_output=True
    )
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "fleet", "s3cret"], check=True)
    settings = f"certfile {certificate}", f"keyfile {key}", f"password_file {users}"
    monkeypatch.setenv("TRSTL_MQTT_USERNAME", "fleet")
    with contextlib.closing(Mosquitto(tmp_path, *settings)) as broker:
        for trusted, password, words in [
            (users, "s3cret", "certificate verify failed"),
            (certificate, "wrong", "refuses the connection"),
            (certificate, "s3cret", "is connected"),
        ]:
            monkeypatch.setenv("SSL_CERT_FILE", str(trusted))
            monkeypatch.setenv("TRSTL_MQTT_PASSWORD", password)
            with contextlib.closing(master_for(f"mqtts://127.0.0.1:{broker.port}")) as master:
                (note,) = wait_for(lambda master=master: list(master.take_notes()))
            assert words in note and password not in note
