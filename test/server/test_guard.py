"""The server is closed by default, and no client holds the robots up."""

import os
import signal
import socket
from contextlib import ExitStack, suppress

import pytest
from support.command import trstl

from benchmarks.served import Server

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://shop.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Host": "shop.example"},
        {"Host": "shop.example", "Origin": "http://shop.example"},
        {"Host": "localhost.shop.example"},
        {"Host": "[::"},
    ],
)
def test_another_origin_or_host_name_cannot_command(server, headers):
    assert server.ask("POST", "/api/robots/r1/withdraw", **headers).status == 403
    assert not server.get("state")["robots"]["r1"]["is_withdrawn"]


def test_its_own_origin_can(server):
    own = f"localhost:{server.port}"
    assert server.ask("POST", "/api/resume", Host=own, Origin=f"http://{own}").status == 200


def test_a_token_is_needed_for_all_that_tells_of_the_mission(mission_file, tmp_path):
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbfs3cret\r\n")
    with Server(mission_file, "--simulate", "--token-file", tmp_path / "token") as server:
        for path in ("/api/state", "/api/site", "/api/orders", "/api/events", "/metrics"):
            assert server.ask("GET", path).status == 401
        assert server.ask("POST", "/api/pause", Authorization="Bearer s3cre").status == 401
        proxied = {"Host": "fleet.example", "Origin": "https://fleet.example"}
        assert (
            server.ask("POST", "/api/pause", Authorization="Bearer s3cret", **proxied).status == 200
        )
        assert "s3cret" not in server.log + server.ask("GET", "/").body


def test_bad_starts(server, mission_file, monkeypatch):
    monkeypatch.delenv("TRSTL_TOKEN", raising=False)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("trstl_planner.server.loop.favour_real_time", lambda: None)
    for words, cause in [
        (("--simulate", "--host", "0.0.0.0"), "needs a token"),
        (("--simulate", "--port", server.port), "Address already in use"),
        (("--stall", "r0=1+1"), "Add --simulate"),
        ((), "--simulate"),
    ]:
        result = trstl("serve", mission_file, *words)
        assert result.status == 2 and cause in result.err


def test_a_flood_is_limited_but_for_a_pause(mission_file):
    with Server(mission_file, "--simulate") as server:
        flood = (server.ask("POST", "/api/orders", b"").status for _ in range(5000))
        assert 429 in flood
        assert server.ask("POST", "/api/pause").status == 200


def test_the_robots_go_on_while_clients_hang_and_the_web_server_is_frozen(server):
    with ExitStack() as stack:
        for text in [
            b"POST /api/orders HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{"
        ] * 50:
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port))).sendall(text)
        assert (
            server.ask("POST", "/api/orders", {"id": "o", "pick": "S0", "drop": "S1"}).status == 201
        )
    (web,) = (pid for pid, line in server.children().items() if b"server.web" in line)
    frozen_at = server.get("state")["time"]
    os.kill(web, signal.SIGSTOP)
    with pytest.raises(AssertionError):
        server.until(lambda: False, "two seconds", 2)
    os.kill(web, signal.SIGKILL)

    def order():
        with suppress(OSError):
            return server.get("orders/o")["delivered_at"]

    assert server.until(order, "a new web server") < frozen_at + 20
