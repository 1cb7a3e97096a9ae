"""Run the planner on seeded random rooms, on the named passages, and on the narrowest gap.

Without options, the figures are written into docs/results.md. With `--rooms` they are only printed.
Times are CPU seconds of `plan` alone, after one plan to warm up.
"""

import argparse
import sys
import time
from dataclasses import replace

import numpy as np
import shapely

from affine_formation.analysis.summary import summarize
from affine_formation.mission.model import Phase, Shape
from affine_formation.mission.reader import load_mission, parse_mission, with_value
from affine_formation.mission.trajectory import Trajectory
from affine_formation.planning.planner import plan
from affine_formation.recording.recording import from_trace
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from affine_formation.verification.model.prediction import predict
from benchmarks.table import cm, publish, table
from test.support import passages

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


def flown(mission) -> dict:
    """What a planned mission does in the simulator."""
    summary = summarize(from_trace(simulate(mission)))
    return {
        **{key: summary[key] for key in ("outcome", "min_separation_m", "min_clearance_m")},
        "worst_error_m": max(role["global_error_m"]["max"] for role in summary["roles"].values()),
    }


def measure(rooms: int = 15) -> dict:
    """The random rooms. The default is a sample, for a quick run among the other benchmarks."""
    timed(paper_room())
    seconds, clearances, unsolved = [], [], {}
    for seed in range(rooms):
        result, spent = timed(parse_mission(passages.random_room(seed)))
        seconds.append(spent)
        if result.mission is None:
            unsolved[seed] = result.problems[0].code
        else:
            clearances.append(dense_clearance(result.mission))
    return {
        "rooms": rooms,
        "solved": rooms - len(unsolved),
        "unsolved_seeds": unsolved,
        "rooms_with_contact": sum(clearance <= 0 for clearance in clearances),
        "least_spare_clearance_m": min(clearances, default=None),
        "median_plan_s": float(np.median(seconds)),
        "worst_plan_s": max(seconds),
        "worst_seed": int(np.argmax(seconds)),
    }


def room_sentences(rooms: int) -> list[str]:
    figures = measure(rooms)
    print(figures)
    return [
        (
            f"The planner solved {figures['solved']} of the {rooms} rooms. The dense check found a contact "
            f"in {figures['rooms_with_contact']} of the plans."
        ),
        f"The least spare clearance in any plan was {cm(figures['least_spare_clearance_m'])}.",
    ]


def passage_row(name: str, mission) -> list[object]:
    """Plan one passage and fly it. A mission that has its phases already is flown as it is."""
    if not mission.phases:
        result = plan(mission, np.inf)
        if result.mission is None:
            return [name, len(mission.names), f"no plan: `{result.problems[0].code}`", *[""] * 5]
        mission = result.mission
    verdict, flight = check(mission, advise=False), flown(mission)
    return [
        name,
        len(mission.names),
        f"`{verdict.verdict}`, {flight['outcome']}",
        f"{Trajectory(mission).duration:.1f} s",
        f"{verdict.min_strain:.2f}",
        *map(cm, (verdict.predicted_error_m, flight["worst_error_m"], flight["min_clearance_m"])),
    ]


def passage_lines() -> list[str]:
    """The table of the named passages, and of the gaps just above and below the narrowest."""
    narrowest = narrowest_gap()
    named = {"the paper's room": paper_room()}
    shipped = ("doorway", "doorway-planned", "window", "window-planned")
    named |= {f"`{name}`": load_mission(name) for name in shipped}
    for make in passages.PASSAGES:
        named[make.__name__.replace("l_corridor", "L-shaped corridor").replace("_", " ")] = parse_mission(
            make()
        )
    named["larger crowd"] = parse_mission(passages.crowd(600))
    for words, share in (("wider", 1.05), ("narrower", 0.95)):
        gap = passages.straight_gap(share * narrowest)
        named[f"a gap 5 % {words} than the narrowest"] = parse_mission(gap)
    heading = ["passage", "drones", "result", "duration", "least strain"]
    heading += ["predicted error", "largest error", "least clearance"]
    return [
        *table(heading, (passage_row(name, mission) for name, mission in named.items())),
        "",
        f"The narrowest gap that the certificate allows the paper's team is {narrowest:.3f} m wide.",
    ]


def slower_plan_lines() -> list[str]:
    """What `--max-error` buys on the doorway, also in a lab with 40 ms more delay than the law is told."""
    rows = []
    for label, limit in (("none", np.inf), ("0.02", 0.02)):
        mission = plan(load_mission("doorway"), np.inf, max_error=limit).mission
        labs = mission, with_value(mission, "simulation.unknown_delay", 0.04)
        errors = (cm(flown(lab)["worst_error_m"]) for lab in labs)
        rows.append([label, f"{Trajectory(mission).duration:.1f} s", *errors])
    return table(["`--max-error`", "duration", "largest error", "largest error with the extra delay"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=200)
    publish("rooms", room_sentences(parser.parse_args().rooms), write=not sys.argv[1:])
    publish("passages", passage_lines(), write=not sys.argv[1:])
    publish("slower plan", slower_plan_lines(), write=not sys.argv[1:])
