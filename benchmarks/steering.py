"""The figures of steered flight: `python -m benchmarks.steering hostile|aborts|doorway|bodies|step`.

Each flight prints a line of JSON as it ends, and the totals follow. `--first` and `--count` choose the seeds.
"""

import argparse
import json
import time
from functools import cache

import numpy as np

from affine_formation import load, simulate
from affine_formation.control.signals import Mode, TeamCommand
from affine_formation.steering.control import SteeringControl
from affine_formation.steering.script import read_commands
from affine_formation.verification.rules.judgment import judge
from test.support import steered

ROOMS = 20
SECONDS = 250.0
"""Of one hostile flight, which a battery allows under every envelope."""
FAULTS = ("land", "trajectory", "monitor", "hold")


@cache
def room(number):
    mission = steered.random_room(number)
    return mission, judge(mission)


def hostile(seed):
    mission, verdict = room(seed // 12 % ROOMS)
    flight = simulate(mission, seed, steer=steered.hostile_commands(seed, SECONDS))
    return {
        "team": mission.name,
        "minutes": float(np.ptp(flight.recording.clock[flight.recording.in_phases])) / 60,
        "uncertified": bool(verdict.reasons),
        "broken": steered.broken_promises(flight, verdict),
        **steered.figures_of(flight, verdict),
    }


def aborts(seed):
    """A hostile flight in which the operator lands or holds, or a node dies, at a random moment."""
    mission, _ = room(seed // 8 % ROOMS)
    moment, kind = mission.takeoff + np.random.default_rng(seed).uniform(3, 25), FAULTS[seed % len(FAULTS)]
    summary = simulate(
        mission, seed, f"{kind}@{moment:.2f}", steer=steered.hostile_commands(seed, 30)
    ).summary
    broken = [event["code"] for event in summary["events"] if event["level"] == "contact"]
    broken += ["not_landed"] * any(event["code"] == "not_landed" for event in summary["events"])
    return {
        "team": mission.name,
        "fault": kind,
        "broken": broken,
        "-clearance_m": -summary["min_clearance_m"],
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
        "team": f"{team}, {width} m",
        "uncertified": bool(verdict.reasons),
        "broken": steered.broken_promises(flight, verdict) + ["not through"] * bool(x[-1].min() < 3.2),
        "through_s": float(clock[np.argmax(x.min(axis=1) > 3.2)]),
        "shape_error": float(abs(last - np.eye(3)).max()),
        "-open_speed_share": -float(np.diff(open_run.position[ends, :, 0], axis=0).mean() / 5 / 0.5),
    }


def bodies(seed, distances=(5.0, 7.0)):
    team = list(steered.TEAMS)[seed % len(steered.TEAMS)]
    flight = simulate(steered.encounter(seed, team, distances), seed)
    gap, landed = steered.body_gap(flight), flight.summary["outcome"] != "completed"
    return {"team": team, "broken": ["too near"] * (gap < 0.3), "landed": landed, "-gap_m": -gap}


def near_bodies(seed):
    return bodies(seed, (3.0, 5.0))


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
    for now in (np.arange(6000) / 50).tolist():
        while commands[1].time <= now:
            control.command_strain(commands.pop(0).strains)
        control.command_velocity(commands[0].velocity, commands[0].turn_rate, now)
        began = time.thread_time()
        control.step(TeamCommand(now, Mode.FLY), now)
        seconds.append(time.thread_time() - began)
    median, p99, most = (1000 * np.percentile(seconds, [50, 99, 100])).tolist()
    return {
        "team": f"{len(mission.names)} drones",
        "broken": [],
        "median_ms": median,
        "p99_ms": p99,
        "max_ms": most,
    }


CAMPAIGNS = {
    "hostile": (hostile, 240),
    "aborts": (aborts, 160),
    "doorway": (doorway, 8),
    "bodies": (bodies, 200),
}
CAMPAIGNS |= {"near-bodies": (near_bodies, 50), "step": (step, 2)}


def totals(rows):
    """Counts of flags and of broken promises, the sum of the minutes, and the worst of every other figure."""
    total = {"flights": len(rows), "broken": sum(bool(row["broken"]) for row in rows)}
    for key, value in rows[0].items():
        if isinstance(value, bool) or key == "minutes":
            total[key] = sum(row[key] for row in rows)
        elif isinstance(value, float):
            total[key.lstrip("-")] = max(row[key] for row in rows) * (-1 if key.startswith("-") else 1)
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("campaign", choices=CAMPAIGNS)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int)
    parser.add_argument("--stride", type=int, default=1)
    arguments = parser.parse_args()
    fly, count = CAMPAIGNS[arguments.campaign]
    rows = []
    for seed in range(arguments.first, arguments.first + (arguments.count or count), arguments.stride):
        rows.append({"seed": seed, **fly(seed)})
        print(json.dumps(rows[-1]), flush=True)
    print(json.dumps(totals(rows)))


if __name__ == "__main__":
    main()
