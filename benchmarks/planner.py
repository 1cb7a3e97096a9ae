"""The planner on seeded random rooms, on the narrowest gap, and on the paper's room.

Run `python -m benchmarks.planner [--rooms N]`. Times are CPU seconds of `plan` alone, after one to warm up.
"""

import argparse
import json
import time
from dataclasses import replace

import numpy as np
import shapely

from affine_formation.mission.model import Phase, Shape
from affine_formation.mission.reader import load_mission, parse_mission, with_value
from affine_formation.mission.trajectory import Trajectory
from affine_formation.planning.planner import plan
from affine_formation.safety.prediction import predict
from benchmarks import passages

DENSE_STEP = 0.005
"""Seconds between the instants of the dense check: under 8 mm at the speed limit."""

_FAR = 0.6
"""Meters beyond which the dense check does not measure."""


def dense_clearance(mission, step=DENSE_STEP):
    """The least distance from the hull of all drones to the room, less the radius and the predicted error.

    It is Shapely's, for level flights among upright obstacles, and shares no geometry with the planner.
    """
    trajectory, prediction = Trajectory(mission), predict(mission)
    times = np.arange(0.0, trajectory.duration + step, step)
    targets = trajectory.sample(times).targets(mission.initial)[..., :2]
    hulls = shapely.convex_hull(shapely.linestrings(targets))
    least = np.minimum(targets - mission.arena.low[:2], mission.arena.high[:2] - targets).min(axis=(1, 2))
    low, high = targets.min(axis=1), targets.max(axis=1)
    for obstacle in mission.obstacles:
        turn, pivot = obstacle.rotation[:2, :2], obstacle.pivot[:2]
        outline, *holes = ((ring - pivot) @ turn.T + pivot for ring in obstacle.rings)
        area = shapely.Point(outline[0]) if len(outline) == 1 else shapely.Polygon(outline, holes)
        # No hull is nearer than its bounding box, which spares measuring most of them.
        apart = np.maximum(np.array(area.bounds[:2]) - high, low - area.bounds[2:]).max(axis=1)
        near = apart - obstacle.radius < np.minimum(least, _FAR)
        least[near] = np.minimum(least[near], shapely.distance(hulls[near], area) - obstacle.radius)
    error = np.interp(times, prediction.time, prediction.error.max(axis=1))
    return float((np.minimum(least, _FAR) - error).min()) - mission.radius


def narrowest_gap():
    """The least gap that the certificate allows the paper's team: λ w + 2(r + δ), with δ as at rest."""
    mission = parse_mission(passages.straight_gap(1.0))
    prediction = predict(replace(mission, phases=(Phase("rest", 30.0, Shape()),)))
    error = np.interp(29.0, prediction.time, prediction.error.max(axis=1))
    room = 2 * (mission.radius + mission.safety.error_allowance + float(error))
    return room / 0.5 * 1.5 / np.hypot(0.5, 1.5) + room


def paper_room():
    """The paper's room, with its final map as the goal, under the predictive law."""
    paper = with_value(load_mission("paper"), "control.law", "predictive")
    return replace(paper, phases=(), goal=(paper.phases[-1].shape,))


def timed(mission):
    start = time.process_time()
    return plan(mission, np.inf), time.process_time() - start


def measure(rooms: int = 15) -> dict:
    """The figures. The default is a sample of the rooms, for a quick run among the other benchmarks."""
    paper = timed(paper_room())[0]
    seconds, clearances, unsolved = [], [], []
    for seed in range(rooms):
        result, spent = timed(parse_mission(passages.random_room(seed)))
        seconds.append(spent)
        if result.mission is None:
            unsolved.append(seed)
        else:
            clearances.append(dense_clearance(result.mission))
    narrowest = narrowest_gap()
    wider, narrower = (
        timed(parse_mission(passages.straight_gap(narrowest * share)))[0] for share in (1.05, 0.95)
    )
    named = {make.__name__: parse_mission(make()) for make in passages.PASSAGES}
    named |= {name: load_mission(name) for name in ("doorway", "window")}
    named["crowd_of_600"] = parse_mission(passages.crowd(600))
    figures = {}
    for name, mission in named.items():
        result, spent = timed(mission)
        summary = result.as_dict()
        figures[name] = {
            "plan_s": spent,
            **{key: summary[key] for key in ("phases", "duration_s", "min_strain")},
        }
    return {
        "rooms": rooms,
        "solved": rooms - len(unsolved),
        "unsolved_seeds": unsolved,
        "rooms_with_contact": sum(clearance <= 0 for clearance in clearances),
        "least_spare_clearance_m": min(clearances, default=None),
        "median_plan_s": float(np.median(seconds)),
        "worst_plan_s": max(seconds),
        "narrowest_gap_m": narrowest,
        "flight_through_5_percent_wider_s": wider.as_dict()["duration_s"],
        "answer_to_5_percent_narrower": [problem.code for problem in narrower.problems],
        "paper_room_flight_s": paper.as_dict()["duration_s"],
        "passages": figures,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=200)
    print(json.dumps(measure(parser.parse_args().rooms), indent=2))
