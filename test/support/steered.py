"""Teams, rooms and commands for steered flights, and the promises that such a flight must keep."""

import math

import numpy as np

from affine_formation import load
from affine_formation.geometry.affine import principal_strains
from affine_formation.geometry.separation import lengths
from affine_formation.mission.envelope import envelope_of
from affine_formation.verification.model.body_escape import escape_gap
from affine_formation.verification.model.steering_bounds import steering_bounds

PAPER = {
    "cf1": [0, 0],
    "cf2": [1, 0],
    "cf3": [0.25, 0.5],
    "cf4": [0.75, 0.5],
    "cf5": [0.5, 1],
    "cf6": [0.5, 1.5],
}
_LINKS = {"cf3": ["cf1", "cf4", "cf5"], "cf4": ["cf2", "cf3", "cf5"], "cf5": ["cf3", "cf4", "cf6"]}
TEAMS = {
    "paper": PAPER,
    "paper's graph": PAPER
    | {name: {"position": PAPER[name], "neighbors": others} for name, others in _LINKS.items()},
    "grid": {f"cf{3 * row + column}": [0.6 * column, 0.6 * row] for row in range(3) for column in range(3)},
    "tetrahedron": {
        "cf1": [1.3, 0.6, 0.6],
        "cf2": [-0.1, 1.4, 0.6],
        "cf3": [-0.1, -0.2, 0.6],
        "cf4": {"position": [0.4, 0.6, 2.0], "mark": [0.55, 1.1]},
        "cf5": [0.4, 0.6, 0.75],
    },
    "prism": {
        **{f"low{k}": [x, y, 0.6] for k, (x, y) in enumerate([(0, 0), (1.2, 0), (1.2, 1.2), (0, 1.2)])},
        **{f"high{k}": [x, y, 1.7] for k, (x, y) in enumerate([(0.6, 0), (1.2, 0.6), (0, 0.6)])},
        "inner": [0.6, 0.65, 0.8],
    },
}
"""Three planar teams and two solid ones, all within 1.1 m of (0.5, 0.65)."""

_MIDDLE = np.array([0.5, 0.65])
_FREE_RADIUS = 1.7


def doorway(width, offset, team="paper", **steering):
    """A wall 2 m ahead of the team, with a doorway whose middle is `offset` to the left of the team's."""
    right, left = 0.75 + offset - width / 2, 0.75 + offset + width / 2
    walls = [
        {"name": "south wall", "box": {"min": [3, -2], "max": [3.2, right]}},
        {"name": "north wall", "box": {"min": [3, left], "max": [3.2, 3.5]}},
    ]
    arena = {"min": [-1.5, -2], "max": [12, 3.5, 3]}
    return load({"drones": TEAMS[team], "steering": steering, "arena": arena, "obstacles": walls})


def random_room(seed):
    """A mission with one of the teams, one of three envelopes, and obstacles of every kind."""
    random = np.random.default_rng(seed)
    half = random.uniform(2.5, 4.5, 2)
    obstacles = []
    if seed % 2:
        x, gap, width = _MIDDLE[0] + _FREE_RADIUS + 0.1, random.uniform(-0.8, 1.2), random.uniform(0.8, 1.9)
        half[0] = 5.0
        obstacles += [
            {"box": {"min": [x, low], "max": [x + 0.1, high]}} for low, high in ((-6, gap), (gap + width, 6))
        ]
    for kind in random.permutation(6)[: random.integers(3, 7)].tolist():
        size, angle = random.uniform(0.05, 0.5), random.uniform(0, 2 * np.pi)
        away = _FREE_RADIUS + 1.5 * size + random.uniform(0, 1.2) + 1.3 * (kind == 5)
        x, y = (_MIDDLE + away * np.array([np.cos(angle), np.sin(angle)])).tolist()
        box = {"box": {"min": [x - size, y - size], "max": [x + size, y + size]}}
        corner = [
            [x + size * a, y + size * b]
            for a, b in ((-1, -1), (1, -1), (1, -0.6), (-0.6, -0.6), (-0.6, 1), (-1, 1))
        ]
        obstacles.append(
            [
                {"cylinder": {"center": [x, y], "radius": size / 2}},
                box | {"rotation_deg": random.uniform(0, 90)},
                {"polygon": corner},
                box | {"top": 0.3},
                box | {"bottom": random.uniform(1.0, 2.4)},
                box | {"bottom": 0, "top": 2.5, "rotation_deg": [25, 0, random.uniform(0, 360)]},
            ][kind]
        )
    steering = [{}, {"max_speed": 0.3, "max_turn_rate_deg": 45}, {"max_speed": 0.8, "max_acceleration": 0.8}][
        seed % 3
    ]
    arena = {"min": (_MIDDLE - half).tolist(), "max": [*(_MIDDLE + half).tolist(), random.uniform(2.4, 3.2)]}
    team = list(TEAMS)[seed % len(TEAMS)]
    return load(
        {"name": team, "drones": TEAMS[team], "steering": steering, "arena": arena, "obstacles": obstacles}
    )


def hostile_commands(seed, seconds):
    """Rows for `simulate`: long pushes, shaking, spinning, squeezing, and commands that make no sense."""
    random, rows, time = np.random.default_rng(seed), [], 0.0
    while time < seconds:
        angle, speed = random.uniform(0, 2 * np.pi), random.choice([0.1, 0.3, 0.5, 1.0, 20.0])
        row = {"vx": speed * np.cos(angle), "vy": speed * np.sin(angle)}
        row["vz"] = random.choice([0.0, 0.0, speed, -speed])
        row["turn_deg_s"] = random.choice([0.0, 0.0, 0.0, 20.0, -400.0])
        if random.random() < 0.4:
            row |= {f"strain_{k}": random.choice([0.01, 0.6, 1.0, 1.0, 1.3, 9.0]) for k in (1, 2, 3)}
        kind = random.choice(["push", "shake", "circle", "nonsense"], p=[0.55, 0.25, 0.1, 0.1])
        if kind == "push":
            pieces = [(random.uniform(1, 14), row)]
        elif kind == "shake":
            back = {key: value if "strain" in key else -value for key, value in row.items()}
            half_period = random.choice([0.1, 0.3, 0.6, 1.0, 2.0, 3.0])
            pieces = [(half_period, row), (half_period, back)] * math.ceil(3 / half_period)
        elif kind == "circle":
            angles = angle + np.arange(30) * random.uniform(-0.8, 0.8)
            pieces = [
                (0.2, row | {"vx": speed * np.cos(each), "vy": speed * np.sin(each)}) for each in angles
            ]
        else:
            pieces = [(0.5, row | {random.choice(list(row)): random.choice([math.nan, math.inf, -1e300])})]
        for duration, piece in pieces:
            rows += [{"time": time, **piece}] * bool(time < seconds)
            time += duration
    return [*rows, {"time": seconds}]


def encounter(seed, team="paper", distances=(5.0, 7.0), standing=0.0, **steering):
    """A hall in which a body walks at 1 m/s straight through the team, from any side.

    It first stands still for `standing` seconds, and up to 2 s more.
    """
    random = np.random.default_rng(seed)
    angle, distance, start = random.uniform(0, 2 * np.pi), random.uniform(*distances), random.uniform(0, 2)
    start += standing
    aim, way = _MIDDLE + random.uniform(-0.3, 0.3, 2), np.array([np.cos(angle), np.sin(angle)])
    path = [[start, *(aim + distance * way).tolist()], [start + distance + 6, *(aim - 6 * way).tolist()]]
    visitor = {"name": "visitor", "tracked": "human01", "radius": 0.4, "max_speed": 1.0, "path": path}
    arena = {"min": [-4, -4], "max": [5, 5, 3]}
    return load({"drones": TEAMS[team], "steering": steering, "arena": arena, "obstacles": [visitor]})


def escape_gap_of(mission):
    """The gap from which `check` says that the team escapes the first tracked body."""
    return escape_gap(mission, steering_bounds(mission), mission.tracked[0], envelope_of(mission).speed)


def body_gap(flight):
    """The least distance from the surface of the first tracked body to the edge of a drone that flies."""
    recording = flight.recording
    mission, began = recording.mission, recording.time[recording.in_phases][0]
    body, (times, x, y) = mission.tracked[0], np.transpose(mission.tracked[0].path)
    place = np.column_stack([np.interp(recording.time - began, times, each) for each in (x, y)])
    gaps = lengths(recording.position[..., :2] - place[:, None]) - body.radius - mission.radii
    return float(gaps[recording.position[..., 2] > 0.02].min())


def figures_of(flight, verdict):
    """How near a flight came to each limit of its certificate, as shares of which 1 is the limit."""
    recording, mission = flight.recording, flight.recording.mission
    envelope, flown = envelope_of(mission), recording.in_phases
    strains = principal_strains(
        recording.maps_at(mission, recording.clock[flown]).matrix[0], mission.dimension
    )
    targets, period = recording.target[flown], 1 / mission.control.rate
    return {
        "error": float((np.nanmax(recording.global_error, axis=0) / verdict.worst_errors).max()),
        "strain": float(verdict.min_strain / strains.min()),
        "speed": float(lengths(np.diff(targets, axis=0)).max() / period / envelope.speed),
        "acceleration": float(lengths(np.diff(targets, 2, axis=0)).max() / period**2 / envelope.acceleration),
        "clearance": float(verdict.min_clearance_m / (flight.summary["min_clearance_m"] or math.inf)),
        "separation": float(verdict.min_separation_m / flight.summary["min_separation_m"]),
    }


def broken_promises(flight, verdict):
    """What a certified flight without a fault has done that it must not."""
    broken = [event["code"] for event in flight.summary["events"] if event["level"] != "info"]
    broken += [name for name, share in figures_of(flight, verdict).items() if share > 1.001]
    return broken + [flight.summary["outcome"]] * (flight.summary["outcome"] != "completed")
