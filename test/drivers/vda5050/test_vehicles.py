"""The virtual vehicles of vda-5050-lib, on a real mosquitto, in real time."""

import math
import signal

import pytest
import shapely
from support.vehicles import door, virtual_site

from benchmarks.served import Server

pytestmark = pytest.mark.slow


def all_delivered(server):
    return all(one["state"] == "delivered" for one in server.get("orders").values())


def test_four_share_a_door_through_a_stall_and_the_deaths_of_master_and_broker(tmp_path):
    fields = door()
    with virtual_site(fields, tmp_path, speeds={"v4": 0.7}) as site:
        words = site.mission, "--state-file", tmp_path / "state"
        with Server(*words) as server:
            picks = lambda: [m for m in site.listener.sent["order"] if m["nodes"][0]["actions"]]  # noqa: E731
            server.until(picks, "a pick to begin")
        with Server(*words) as server:
            near = lambda: [n for n, at in site.positions.items() if math.dist(at, (7, 5)) < 1]  # noqa: E731
            site.stall(stalled := server.until(near, "a vehicle in the door")[0], 6)
            server.until_state(lambda s: s["robots"][stalled]["mode"] == "stalled", "the stall")
            site.broker.close()
            server.until_state(lambda s: s["robots"]["v1"]["mode"] == "offline", "silence")
            site.broker.start()
            server.until(lambda: all_delivered(server), "the deliveries", 120)
            assert "is lost" in server.log and "Traceback" not in server.log
    stations, orders = fields["stations"], fields["orders"]
    wanted = {(kind, name): one[kind] for name, one in orders.items() for kind in ("pick", "drop")}
    assert sorted((kind, name) for kind, name, _ in site.handled) == sorted(wanted)
    for kind, name, at in site.handled:
        assert math.dist(at, stations[wanted[kind, name]]["position"]) <= 0.1
    walls = shapely.box(6.8, 0, 7.2, 4.3) | shapely.box(6.8, 5.7, 7.2, 10)
    assert min(walls.distance(shapely.MultiPoint(one)) for one in site.tracks.values()) > 0.3
    assert any(not node["released"] for one in site.listener.sent["order"] for node in one["nodes"])


def test_charging_a_pause_foreign_messages_and_a_shutdown(tmp_path):
    fields = door()
    battery = {"runtime": 3600, "charge_time": 600, "charge": 0.5}
    fields["agents"] = {"v1": fields["agents"]["v1"] | {"battery": battery, "serial": "A-17"}}
    fields["stations"] = {name: fields["stations"][name] for name in ("In_1", "Out_1")}
    fields["stations"]["Charger"] = {"position": [1, 6], "kind": "charger"}
    with virtual_site(fields | {"orders": {}}, tmp_path) as site, Server(site.mission) as server:
        sent, publish = site.listener.sent["order"], site.listener.client.publish
        server.until(lambda: "startCharging" in str(sent), "the charging")
        server.until_state(lambda s: s["robots"]["v1"]["charge"] > 0.5, "more charge")
        for _ in range(3):
            publish("uagv/v2/Virtual/A-17/state", b'{"version": "2.0.0", "nodeStates": 7}')
            publish("uagv/v2/Virtual/A-17/state", b"\xff")
            publish("uagv/v2/Virtual/stranger/state", b"{}")
        server.ask("POST", "/api/orders", {"id": "o", "pick": "Out_1", "drop": "In_1"})
        server.until(lambda: site.positions["A-17"][0] > 2, "it to leave the charger")
        server.ask("POST", "/api/pause")
        held = server.until_state(lambda s: s["robots"]["v1"]["mode"] == "paused", "the pause")
        place = site.positions["A-17"]
        server.until_state(lambda s: s["time"] > held["time"] + 1, "a second")
        assert site.positions["A-17"] == place
        server.ask("POST", "/api/resume")
        server.until(lambda: site.positions["A-17"][0] > place[0] + 0.5, "it to go on")
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(20) == 0
        assert {"stopCharging", "cancelOrder"} <= set(site.listener.instants())
        assert server.log.count("is ignored") == 3
