"""A `trstl serve` process on a free port of loopback, and a client for it."""

import json
import os
import re
import subprocess
import sys
import time
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

PATIENCE = 60.0


class Answer(NamedTuple):
    status: int
    body: Any
    headers: Any


class Server:
    def __init__(self, *words, port=0, environment=None, command=None):
        self._log = TemporaryFile()  # noqa: SIM115
        command = command or ("serve", "--port", port)
        own = {key: value for key, value in os.environ.items() if key != "TRSTL_TOKEN"}
        self.process = subprocess.Popen(
            [sys.executable, "-m", "trstl_planner", *map(str, (*command, *words))],
            stdout=self._log,
            stderr=self._log,
            env=own | (environment or {}),
        )
        found = self.until(lambda: re.search(r"is at (http://.*:(\d+)/)", self.log), "the address")
        self.url, self.port = found[1], int(found[2])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self._log.close()

    @property
    def log(self) -> str:
        return os.pread(self._log.fileno(), 1 << 20, 0).decode()

    def children(self) -> dict[int, bytes]:
        """Each one's command line, by its id."""
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        pids = (int(pid) for path in lists for pid in path.read_text().split())
        return {pid: Path(f"/proc/{pid}/cmdline").read_bytes() for pid in pids}

    def kill(self):
        self.process.kill()
        self.process.wait()

    def until(self, find, what, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not (found := find()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise AssertionError(f"Waited in vain for {what}.\n{self.log}")
            time.sleep(0.03)
        return found

    def ask(self, method, path, body=None, **headers) -> Answer:
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        connection = HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request(
                method, path, data, {k.replace("_", "-"): v for k, v in headers.items()}
            )
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        is_json = response.headers.get_content_type() == "application/json"
        return Answer(response.status, json.loads(text) if is_json else text, response.headers)

    def get(self, path):
        answer = self.ask("GET", f"/api/{path}")
        assert answer.status == 200, answer
        return answer.body

    def until_state(self, test, what, patience=PATIENCE):
        return self.until(lambda: test(state := self.get("state")) and state, what, patience)

    def until_order(self, name, state):
        return self.until(
            lambda: (one := self.get(f"orders/{name}"))["state"] == state and one,
            f"order {name} to be {state}",
        )

    def events(self, **headers):
        """The kept ones, each with its `id`."""
        text = self.ask("GET", "/api/events?follow=false", **headers).body
        found = re.findall(r"^(?:id: (\d+)\n)?data: (.*)$", text, re.MULTILINE)
        return [json.loads(data) | {"id": number} for number, data in found]

    def running(self):
        self.until_state(lambda state: state["state"] != "waiting", "the first plan")
        return self
