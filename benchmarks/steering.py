"""The figures of steered flight: `python -m benchmarks.steering hostile aborts doorway bodies step`.

Each flight prints a line of JSON as it ends. A whole campaign rewrites its table in the manual.
With `--journal`, one that was stopped goes on where it left off.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from affine_formation import load, simulate
from affine_formation.control.signals import Mode, TeamCommand
from affine_formation.steering.control import SteeringControl
from affine_formation.steering.script import read_commands
from affine_formation.verification.rules.judgment import judge
from benchmarks.table import RESULTS, publish, table
from test.support import steered

ROOMS = 20
SECONDS = 250.0
"""Of one hostile flight, which a battery allows under every envelope."""
FAULTS = ("land", "hold", "trajectory", "monitor", "battery:{drone}")


@cache
def room(number):
    mission = steered.random_room(number)
    return mission, judge(mission)


def hostile(seed):
    mission, verdict = room(seed // 4 % ROOMS)
    flight = simulate(mission, seed, steer=steered.hostile_commands(seed, SECONDS))
    return {
        "team": mission.name,
        "minutes": float(np.ptp(flight.recording.clock[flight.recording.in_phases])) / 60,
        "uncertified": bool(verdict.reasons),
        "broken": steered.broken_promises(flight, verdict),
        **steered.figures_of(flight, verdict),
    }


def aborts(seed):
    """A hostile flight in which the operator lands or holds, a node dies or a battery runs low."""
    mission, _ = room(seed // len(FAULTS) % ROOMS)
    moment, kind = mission.takeoff + np.random.default_rng(seed).uniform(3, 25), FAULTS[seed % len(FAULTS)]
    fault = f"{kind.format(drone=mission.names[-1])}@{moment:.2f}"
    summary = simulate(mission, seed, fault, steer=steered.hostile_commands(seed, 30)).summary
    broken = [event["code"] for event in summary["events"] if event["level"] == "contact"]
    broken += ["not_landed"] * any(event["code"] == "not_landed" for event in summary["events"])
    return {
        "team": mission.name,
        "fault": kind.partition(":")[0],
        "broken": broken,
        "clearance_m": summary["min_clearance_m"],
    }


def doorway(seed):
    team, width = [("paper", 0.95), ("paper", 1.2), ("paper's graph", 0.95), ("paper's graph", 1.2)][
        seed // 2 % 4
    ]
    mission = steered.doorway(width, 0.3 * (-1) ** seed, team)
    verdict, flight = judge(mission), simulate(mission, seed, steer=[{"time": 0, "vx": 0.5}, {"time": 40}])
    recording, flown = flight.recording, flight.recording.in_phases
    x, clock = recording.position[flown, :, 0], recording.clock[flown]
    last = recording.maps_at(mission, clock[-1:]).matrix[0, 0]
    hall = load({"drones": steered.TEAMS[team], "steering": {}})
    open_run = simulate(hall, seed, steer=[{"time": 0, "vx": 0.5}, {"time": 10}]).recording
    ends = [np.nanargmin(abs(open_run.clock - each)) for each in (5.0, 10.0)]
    return {
        "team": team,
        "width_m": width,
        "uncertified": bool(verdict.reasons),
        "broken": steered.broken_promises(flight, verdict) + ["not through"] * bool(x[-1].min() < 3.2),
        "through_s": float(clock[np.argmax(x.min(axis=1) > 3.2)]),
        "shape_error": float(abs(last - np.eye(3)).max()),
        "open_speed_share": float(np.diff(open_run.position[ends, :, 0], axis=0).mean() / 5 / 0.5),
    }


def team_of(seed):
    return list(steered.TEAMS)[seed % len(steered.TEAMS)]


@cache
def escape_gap(team):
    return steered.escape_gap_of(steered.encounter(0, team))


def bodies(seed, lost_after=None, **encounter):
    team = team_of(seed)
    mission = steered.encounter(seed, team, **encounter)
    faults = (
        []
        if lost_after is None
        else [f"loss:visitor@{mission.takeoff + mission.tracked[0].path[0][0] + lost_after:.2f}"]
    )
    flight = simulate(mission, seed, faults)
    gap, landed = steered.body_gap(flight), flight.summary["outcome"] != "completed"
    return {"team": team, "broken": ["too near"] * (gap < 0.3), "landed": landed, "gap_m": gap}


def near_bodies(seed):
    """The walker first stands too near for an escape. Every other team keeps the gap that `check` names."""
    wary = {"preferred_body_distance": escape_gap(team_of(seed // 2))} if seed % 2 else {}
    row = bodies(seed // 2, distances=(3.0, 5.0), standing=6.0, **wary)
    return row | {"preferred distance": "as `check` names it" if wary else "the default"}


def lost_bodies(seed):
    """Motion capture loses the walker for good, from 1 s before it sets out to 7 s after."""
    return bodies(seed, lost_after=np.random.default_rng([seed, 1]).uniform(-1, 7))


def step(seed):
    """The CPU time of each control period under hostile steering, for 6 drones or for 1,000."""
    if seed % 2:
        drones = {f"cf{k}": [1.5 * (k % 40), 1.5 * (k // 40)] for k in range(1000)}
        drones = {name: [x - 29.25, y - 18] for name, (x, y) in drones.items()}
        pillars = [
            {"cylinder": {"center": [x, y], "radius": 0.3}} for x in range(-28, 29, 8) for y in (-19, 19.5)
        ]
        arena = {"min": [-31, -21], "max": [31, 21, 3]}
        mission = load({"drones": drones, "steering": {}, "arena": arena, "obstacles": pillars})
    else:
        mission = steered.random_room(15)
    control, commands, seconds = (
        SteeringControl(mission),
        read_commands(steered.hostile_commands(seed, 120)),
        [],
    )
    stepped = []
    for now in (np.arange(6000) / 50).tolist():
        while commands[1].time <= now:
            control.command_strain(commands.pop(0).strains)
        control.command_velocity(commands[0].velocity, commands[0].turn_rate, now)
        written, began = control.written, time.thread_time()
        control.step(TeamCommand(now, Mode.FLY), now)
        seconds.append(time.thread_time() - began)
        stepped.append(control.written > written)
    spent = 1000 * np.array(seconds)
    return {
        "team": f"{len(mission.names):,}",
        "broken": [],
        "step_ms": np.percentile(spent[stepped], [50, 99]).tolist(),
        "period_ms": np.percentile(spent, [99, 100]).tolist(),
    }


def worst(key, pick=max, form="{:.1%}"):
    return lambda rows: form.format(pick(row[key] for row in rows))


def total(key, form="{:,}"):
    return lambda rows: form.format(sum(row[key] for row in rows))


def timed(key, index):
    return lambda rows: f"{max(row[key][index] for row in rows):.2f} ms"


def broken(rows):
    return sum(bool(row["broken"] or row.get("uncertified")) for row in rows)


class Campaign(NamedTuple):
    """`count` seeds to `fly`. Its table has a row for each value of `by`, and these `columns`."""

    fly: Callable
    count: int
    by: str
    columns: dict[str, Callable]


ENCOUNTERS = {
    "encounters": len,
    "nearer than 0.3 m": broken,
    "least gap": worst("gap_m", min, "{:.2f} m"),
    "landed": total("landed"),
}
CAMPAIGNS = {
    "hostile": Campaign(
        hostile,
        240,
        "team",
        {
            "flights": len,
            "minutes": total("minutes", "{:,.0f}"),
            "broke a promise": broken,
            "error": worst("error"),
            "strain": worst("strain"),
            "separation": worst("separation"),
            "clearance": worst("clearance"),
            "speed": worst("speed"),
            "acceleration": worst("acceleration"),
        },
    ),
    "aborts": Campaign(
        aborts,
        ROOMS * len(FAULTS),
        "fault",
        {
            "flights": len,
            "with a contact, or not landed": broken,
            "least clearance": worst("clearance_m", min, "{:.2f} m"),
        },
    ),
    "doorway": Campaign(
        doorway,
        8,
        "team",
        {
            "flights": len,
            "stuck, or broke a promise": broken,
            "through after, at most": worst("through_s", max, "{:.1f} s"),
            "greatest entry of Q − I at the end": worst("shape_error", max, "{:.4f}"),
            "speed in the open, of that asked": worst("open_speed_share", min),
        },
    ),
    "bodies": Campaign(bodies, 200, "team", ENCOUNTERS),
    "near-bodies": Campaign(near_bodies, 50, "preferred distance", ENCOUNTERS),
    "lost-bodies": Campaign(lost_bodies, 25, "team", ENCOUNTERS),
    "step": Campaign(
        step,
        2,
        "team",
        {
            "the filter's step, median": timed("step_ms", 0),
            "99th percentile": timed("step_ms", 1),
            "any control period, 99th percentile": timed("period_ms", 0),
            "longest": timed("period_ms", 1),
        },
    ),
}


def flown(name, seeds, journal):
    """The rows of these seeds. Those in the `journal` are not flown again, and new ones are added to it."""
    kept = map(json.loads, journal.read_text().splitlines()) if journal and journal.exists() else ()
    rows = {row["seed"]: row for row in kept if row["campaign"] == name}
    for seed in seeds:
        if seed not in rows:
            rows[seed] = {"campaign": name, "seed": seed, **CAMPAIGNS[name].fly(seed)}
            print(json.dumps(rows[seed]), flush=True)
            if journal:
                with journal.open("a") as file:
                    print(json.dumps(rows[seed]), file=file)
    return [rows[seed] for seed in seeds]


def publish_rows(name, rows, write):
    _, _, by, columns = CAMPAIGNS[name]
    groups = {row[by]: [other for other in rows if other[by] == row[by]] for row in rows}
    groups |= {"all": rows} if len(groups) > 2 else {}
    cells = [[label, *(column(group) for column in columns.values())] for label, group in groups.items()]
    heading, page = ("drones", RESULTS.with_name("performance.md")) if name == "step" else (by, RESULTS)
    publish(f"steering-{name}", table([heading, *columns], cells), write, page)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaigns", nargs="+", choices=CAMPAIGNS)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int)
    parser.add_argument("--journal", type=Path, help="a file that keeps each flight's figures")
    arguments, failed = parser.parse_args(), False
    for name in arguments.campaigns:
        count = CAMPAIGNS[name].count
        seeds = range(arguments.first, arguments.first + (arguments.count or count))
        rows = flown(name, seeds, arguments.journal)
        publish_rows(name, rows, write=seeds == range(count))
        failed |= bool(broken(rows))
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
