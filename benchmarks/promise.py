"""Random missions under stalls that use the whole of their promise, and how timid that is.

`python -m benchmarks.promise [MISSIONS] [FIRST_SEED] [orders]` runs this part alone.
"""

import random
import sys
from collections import Counter

import numpy as np
import shapely

from benchmarks.random_missions import random_walls, spread_points
from benchmarks.tables import print_row
from trstl_planner import SolverError, build_mission
from trstl_planner.sim.promise import StalledRuns
from trstl_planner.sim.simulate import Faults
from trstl_planner.synthesis.results import Options

#: Seconds: the last deadline, and the limit for the first plan, which need not be the best.
END, LIMIT = 45, 0.5
#: The least stall that breaks the mission is searched for in one mission of so many.
SEARCHED = 16


def random_mission(seed: int):
    """One to five robots, light and heavy, with visits, stays, windows and jobs, among walls."""
    rng = random.Random(seed)
    side, has_drives = rng.uniform(6, 10), rng.random() < 0.2
    room, walls = shapely.box(0, 0, side, side), random_walls(rng, side)
    usable = max(shapely.get_parts(room.difference(walls).buffer(-0.45)), key=lambda p: p.area)
    count = rng.randint(1, 3 if has_drives else 5)
    places = list(zip(*(spread_points(rng, usable, count) for _ in range(4)), strict=False))
    agents, regions, spec = {}, {}, {}
    for k, (start, *stops) in enumerate(places):
        agents[f"r{k}"] = {
            "start": [start.x, start.y],
            "radius": rng.uniform(0.15, 0.3),
            "max_speed": rng.uniform(0.7, 1.5),
            "max_accel": rng.choice([0.3, 0.5, 1, 3]),
            "round_limits": rng.random() < 0.5,
        }
        if has_drives and rng.random() < 0.7:
            turning = {"heading": rng.uniform(-3, 3), "max_turn_rate": rng.uniform(0.8, 3)}
            agents[f"r{k}"] |= {"drive": "differential", "round_limits": True, **turning}
        for letter, stop in zip("ABC", stops, strict=True):
            regions[f"{letter}{k}"] = stop.buffer(rng.uniform(0.25, 0.6), cap_style="square")
        spec |= {f"t{k}_{n}": text for n, text in enumerate(_tasks(rng, k))}
    fields = {"dt": rng.choice([0.25, 0.5, 0.5, 0.5, 1]), "horizon": END + 1, "workspace": room}
    if len(agents) > 1 and rng.random() < 0.3:
        fields["groups"] = {"Carts": list(agents)}
        job = f"(r not in C1) until[0, {END}] (r in C0) and eventually[0, {END}] (r in C1)"
        spec["job"] = f"exists r in Carts ({job})"
    objective = {"kind": "holdup", "separation": rng.choice(["ordered"] * 3 + ["timed"])}
    if objective["separation"] == "ordered" and rng.random() < 0.25:
        objective["budget"] = "each"
    fields |= {"obstacles": {"Walls": walls}, "regions": regions, "agents": agents, "spec": spec}
    faults = Faults(latency=rng.choice([0, 0, 0.05, 0.1]))
    return build_mission({**fields, "objective": objective}), faults


def _tasks(rng: random.Random, k: int) -> list[str]:
    a, b, due = f"(r{k} in A{k})", f"(r{k} in B{k})", rng.randint(30, END)
    park = f"always[{END}, {END + 1}] {b}"
    return rng.choice(
        [
            [park],
            [f"eventually[0, {due}] {a}"],
            [f"eventually[0, {due}] {a}", park],
            [f"eventually[0, {due - 3}] (always[0, 3] {a})", park],
            [f"eventually[10, {due}] {a} and eventually[0, {END}] {b}"],
            [f"always[0, 8] not {a}", f"eventually[0, {due}] {a}"],
        ]
    )


def random_orders(seed: int):
    """One to four robots with a few orders, among walls, with zones, bays and batteries."""
    rng = random.Random(seed)
    side, has_drives = rng.uniform(8, 12), rng.random() < 0.2
    room, walls = shapely.box(0, 0, side, side), random_walls(rng, side)
    usable = max(shapely.get_parts(room.difference(walls).buffer(-0.45)), key=lambda p: p.area)
    count = rng.randint(1, 2 if has_drives else 4)
    points = [[point.x, point.y] for point in spread_points(rng, usable, count + 6)]
    agents, stations = {}, {f"S{k}": {"position": at} for k, at in enumerate(points[count:])}
    for k, start in enumerate(points[:count]):
        agents[f"r{k}"] = own = {"start": start, "radius": rng.uniform(0.15, 0.3)}
        own |= {"max_speed": rng.uniform(0.7, 1.5), "max_accel": rng.choice([0.3, 0.5, 1, 3])}
        own |= {"round_limits": has_drives or rng.random() < 0.5, "capacity": rng.choice([1, 1, 2])}
        if has_drives:
            own |= {"drive": "differential", "max_turn_rate": rng.uniform(0.8, 3)}
        if rng.random() < 0.3:
            own["battery"] = {"runtime": 600, "charge_time": 60, "charge": rng.uniform(0.3, 1)}
    work = list(stations)[:4]
    for name, station in stations.items():
        station |= {"heading": rng.uniform(-3, 3)} if rng.random() < 0.5 else {}
        station |= {} if name in work else {"kind": rng.choice(["parking", "charger"])}
    orders = {}
    for k in range(rng.randint(1, 2 * count)):
        pick, drop = rng.sample(work, 2)
        orders[f"o{k}"] = {"pick": pick, "drop": drop, "priority": int(rng.random() < 0.2)}
        orders[f"o{k}"] |= {key: rng.choice([0, 1, 3.3]) for key in ("load_time", "unload_time")}
        orders[f"o{k}"] |= {"within": rng.randint(70, 120)} if k == 0 or rng.random() < 0.8 else {}
    fields = {"dt": rng.choice([0.25, 0.5, 0.5, 0.5, 1]), "workspace": room, "orders": orders}
    if rng.random() < 0.3:
        fields["regions"] = {"Slow": {"center": rng.choice(points), "radius": 2}}
        fields["zones"] = {"Slow": {"max_speed": rng.uniform(0.3, 0.6)}}
    fields |= {"obstacles": {"Walls": walls}, "stations": stations, "agents": agents}
    return build_mission(fields), Faults(latency=rng.choice([0, 0, 0.05, 0.1]))


def stalled_runs(seed: int, limit: float | None = LIMIT, make=random_mission) -> StalledRuns | None:
    """None if the mission got no plan in time."""
    mission, faults = make(seed)
    try:
        runs = StalledRuns(mission, Options(time_limit=limit), faults)
    except SolverError:
        return None
    return None if runs.undisturbed.infeasible else runs


def trials_of(runs: StalledRuns, seed: int) -> list:
    """The worst chain of one figure, and a random pattern for the other."""
    one, other = ("total", "each") if seed % 2 else ("each", "total")
    chained = list(runs.on_chains(one))[seed // 2 % 2 :][:1] or list(runs.on_chains(one))
    pattern = runs.at_random(other, runs.undisturbed.promised, np.random.default_rng(seed))
    trials = [runs.trial(one, True, stalls) for stalls in chained]
    return [*trials, runs.trial(other, False, pattern)]


def run(missions: int | str = 1000, first: int | str = 40_000, kind: str = "missions") -> None:
    """Seeds are drawn until so many missions have had a promise."""
    how = (None, random_orders) if kind == "orders" else (LIMIT, random_mission)
    counts, shares, seed = Counter(), {"total": [], "each": []}, int(first) - 1
    while counts["with a promise"] < int(missions):
        runs = stalled_runs(seed := seed + 1, *how)
        if runs is None or (budget := runs.undisturbed.promised) is None:
            counts["with no plan in time" if runs is None else "with no promise"] += 1
            continue
        trials = trials_of(runs, seed)
        failed = [one for one in trials if not one.satisfied]
        counts.update({"with a promise": 1, "stalled runs": len(trials), "missed": len(failed)})
        counts["missed, with no word of a lower promise"] += sum(one.is_broken for one in failed)
        counts["missed with no stall"] += not runs.undisturbed.verdict.satisfied
        for one in failed:
            print(f"seed {seed}: {budget} {one}", file=sys.stderr, flush=True)
        for figure, own in shares.items() if seed % SEARCHED == 0 else ():
            if not failed and (least := runs.least_breaking(figure)):
                own.append(1 - max(getattr(budget, figure) - budget.per_stop, 0) / least)
    print("| the promise | measure | result |\n|---|---|---|")
    for name, count in counts.items():
        print_row(f"random {kind}", name, str(count))
    for figure, own in shares.items() if kind != "orders" else ():
        spread = " / ".join(f"{share:.0%}" for share in np.percentile(own or [np.nan], [50, 90]))
        print_row(
            f"`{figure}`, {len(own)} missions",
            "below the least breaking stall: median / p90",
            spread,
        )


if __name__ == "__main__":
    run(*sys.argv[1:4])
    if not sys.argv[1:]:
        print()
        run(200, 0, "orders")
