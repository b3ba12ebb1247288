"""`trstl serve` under load, and killed at random during a stream of orders.

`python -m benchmarks.server [load|kills]` runs one part alone.
"""

import asyncio
import contextlib
import itertools
import random
import sys
import threading
import time
from collections import Counter
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory

import aiohttp
import numpy as np
import yaml

from benchmarks.scenarios import box, robot
from benchmarks.served import Server
from benchmarks.tables import print_header, print_row

ROBOTS, CONSOLES, RATE, SECONDS, KILLS = 100, 20, 10, 60, 20


def hall(robots: int) -> dict:
    """Robots in bays along two walls, and as many stations on the floor between."""
    columns = max(robots // 4, 2)
    width = 3 * columns + 3
    bays = [(1.5 + 1.5 * (k // 2), (0.8, 21.2)[k % 2]) for k in range(robots)]
    places = itertools.product(range(columns), (5, 9, 13, 17))
    stations = {f"S{k}": {"position": [3 + 3 * x, y]} for k, (x, y) in enumerate(places)}
    stations |= {f"P{k}": {"position": list(bay), "kind": "parking"} for k, bay in enumerate(bays)}
    agents = {f"r{k}": robot(*bay, 0.3, 1.5) for k, bay in enumerate(bays)}
    scene = {"dt": 0.5, "workspace": box(0, 0, width, 22), "stations": stations}
    return scene | {"agents": agents, "orders": {}}


def saved(fields: dict, folder: Path) -> Path:
    (path := folder / "hall.yaml").write_text(yaml.safe_dump(fields))
    return path


def random_order(fields: dict, rng: random.Random, name: str) -> dict:
    pick, drop = rng.sample([one for one in fields["stations"] if one.startswith("S")], 2)
    return {"id": name, "pick": pick, "drop": drop, "load_time": 1}


async def _load(server: Server, fields: dict) -> tuple[dict[str, list[float]], Counter]:
    times, statuses, rng = (
        {"orders with no deadline": [], "orders with one": [], "reads": []},
        Counter(),
        random.Random(0),
    )
    async with aiohttp.ClientSession(server.url, connector=aiohttp.TCPConnector(limit=0)) as client:

        async def timed(kind, method, path, **more):
            began = time.monotonic()
            async with client.request(method, path, **more) as response:
                await response.read()
            times[kind].append(time.monotonic() - began)
            statuses[response.status] += 1

        async def poll(path, period):
            await asyncio.sleep(rng.uniform(0, period))
            while True:
                await timed("reads", "GET", path)
                await asyncio.sleep(period)

        async def follow():
            async with client.get("/api/events") as response:
                async for _ in response.content.iter_any():
                    pass

        consoles = [
            asyncio.create_task(work)
            for _ in range(CONSOLES)
            for work in (
                poll("/api/state", 0.25),
                poll("/api/orders?sort=slack&limit=100", 1),
                follow(),
            )
        ]
        sent, began = [], time.monotonic()
        for k in range(RATE * SECONDS):
            await asyncio.sleep(began + k / RATE - time.monotonic())
            order = random_order(fields, rng, f"o{k}") | ({"within": 600} if k % 2 else {})
            sent.append(
                asyncio.create_task(timed(list(times)[k % 2], "POST", "/api/orders", json=order))
            )
        await asyncio.gather(*sent)
        for task in consoles:
            task.cancel()
    return times, statuses


def load(folder: Path) -> None:
    fields, label = hall(ROBOTS), f"{ROBOTS} robots, {CONSOLES} consoles, {RATE} orders a second"
    with Server(saved(fields, folder), "--simulate", "--state-file", folder / "load") as server:
        first, began = server.running().get("state")["time"], time.monotonic()
        times, statuses = asyncio.run(_load(server, fields))
        pace = (server.get("state")["time"] - first) / (time.monotonic() - began)
    print_row(label, "mission time over wall time", f"{pace:.2f}")
    for kind, own in times.items():
        figures = " / ".join(f"{1000 * value:.0f}" for value in np.percentile(own, [50, 99, 100]))
        print_row(label, f"{len(own):,} {kind}: an answer's median / p99 / max", f"{figures} ms")
    print_row(label, "orders accepted", statuses[201])


def killed(folder: Path, kills: int, seed: int = 0) -> tuple[set[str], dict[str, set[float]]]:
    """The confirmed orders, and every time of delivery that a client saw for each order."""
    fields, rng, numbers = hall(4), random.Random(seed), itertools.count()
    words = (
        saved(fields, folder),
        "--simulate",
        "--time-scale",
        20,
        "--state-file",
        folder / "kills",
    )
    confirmed, deliveries, unanswered = set(), {}, []

    def watch(server):
        orders = server.get("orders")
        for name, one in orders.items():
            if one["state"] == "delivered":
                deliveries.setdefault(name, set()).add(one["delivered_at"])
        return orders

    def send(server):
        """An order that had no answer is sent again."""
        unanswered[:] = unanswered or [random_order(fields, rng, f"o{next(numbers)}")]
        if server.ask("POST", "/api/orders", unanswered[0]).status in (200, 201):
            confirmed.add(unanswered.pop()["id"])

    for _ in range(kills):
        with Server(*words) as server:
            threading.Timer(rng.uniform(0.2, 2.5), server.process.kill).start()
            with contextlib.suppress(OSError, HTTPException, AssertionError):
                for turn in itertools.count():
                    watch(server) if turn % 10 else send(server)
                    time.sleep(0.02)
            server.process.wait()
    with Server(*words) as server:
        server.until(
            lambda: all(one["state"] == "delivered" for one in watch(server).values()),
            "the last delivery",
        )
    return confirmed, deliveries


def kills(folder: Path) -> None:
    confirmed, deliveries = killed(folder, KILLS)
    label, twice = f"killed {KILLS} times", sum(len(own) > 1 for own in deliveries.values())
    print_row(
        label, "orders confirmed / lost", f"{len(confirmed)} / {len(confirmed - set(deliveries))}"
    )
    print_row(label, "orders seen delivered twice", twice)


if __name__ == "__main__":
    print_header("server", "measure", "result")
    with TemporaryDirectory() as name:
        for part in (one for one in (load, kills) if sys.argv[1:] in ([], [one.__name__])):
            part(Path(name))
