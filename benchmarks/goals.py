"""Time goals in flight, and follow each plan through the safety filter.

In each of the planner's seeded random rooms, the team is steered in a random direction for 3 s. It then gets
the room's goal at the far end, while it still moves. Times are CPU seconds of the search and of timing its
way, after one goal to warm up. The map is judged as the trajectory node sends it, and no drone is simulated.
"""

import argparse
import math
import time

import numpy as np

from affine_formation.control.signals import Mode, TeamCommand
from affine_formation.mission.reader import parse_mission
from affine_formation.planning.goals import Goal, GoalPlanner, NoWayError
from affine_formation.steering.control import SteeringControl
from test.support import passages

PERIOD, STEERED_SECONDS, PATIENCE = 0.05, 3.0, 200.0
ARRIVED = 0.01
"""Meters from the goal within which the team has reached it."""


def trial(seed: int) -> dict:
    room = passages.random_room(seed)
    translation = room.pop("goal")["translation"]
    mission = parse_mission(room | {"steering": {}})
    control, angle = SteeringControl(mission), np.random.default_rng(seed).uniform(0.0, math.tau)
    planner, now = GoalPlanner(mission, control.room_for), 0.0
    while now < STEERED_SECONDS:
        now += PERIOD
        control.command_velocity((0.5 * math.cos(angle), 0.5 * math.sin(angle), 0.0), 0.2, now)
        control.step(TeamCommand(now, Mode.FLY), now)
    goal = Goal(mission.pivot + np.array([*translation, 0.0]), np.eye(3))
    start = time.process_time()
    try:
        way = planner.plan(*control.resting_map(), goal)
    except NoWayError as why:
        return {"seed": seed, "seconds": time.process_time() - start, "refusal": str(why)}
    seconds = time.process_time() - start
    control.follow(way.times, way.matrices, way.offsets)
    while control.status.following and now < PATIENCE:
        now += PERIOD
        control.step(TeamCommand(now, Mode.FLY), now)
    matrix, offset = control.resting_map()
    return {
        "seed": seed,
        "seconds": seconds,
        "arrived": math.dist(matrix @ mission.pivot + offset, goal.place) < ARRIVED,
        "planned_s": float(way.times[-1]),
        "flown_s": now - STEERED_SECONDS,
    }


def measure(rooms: int = 30) -> dict:
    trial(0)
    trials = [trial(seed) for seed in range(rooms)]
    seconds = [each["seconds"] for each in trials]
    return {
        "rooms": rooms,
        "median_s": float(np.median(seconds)),
        "worst_s": max(seconds),
        "planned": sum("arrived" in each for each in trials),
        "arrived": sum(each.get("arrived", False) for each in trials),
        "trials": trials,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=30)
    figures = measure(parser.parse_args().rooms)
    print(*figures.pop("trials"), figures, sep="\n")
