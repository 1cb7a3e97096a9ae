"""The result of `check`: a verdict, with its problems, figures and remedies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME
from affine_formation.geometry.graph import Graph
from affine_formation.mission.assumptions import assumptions
from affine_formation.mission.model import Mission
from affine_formation.mission.sampled.description import trajectory_figures
from affine_formation.mission.trajectory import Trajectory
from affine_formation.verification.model.prediction import Prediction

CERTIFIED, CLEAR, UNSAFE = "certified", "clear", "unsafe"
_ROUNDING = 1 + 1e-6


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong with a mission.

    Attributes:
        code: A short stable name.
        message: A sentence with the drones, the moment, the value and the limit.
        time_s: The moment on the mission's clock, which is negative during take-off; None if it has none.
        flight_time_s: The same moment from the start of the take-off, as in the messages and in a flight.
    """

    code: str
    message: str
    drones: tuple[str, ...] = ()
    time_s: float | None = None
    obstacle: str | None = None
    flight_time_s: float | None = None

    def as_dict(self) -> dict[str, Any]:
        """The problem as `check --json` prints it."""
        return {**vars(self), "drones": list(self.drones)}


def problem_at(prediction: Prediction, code: str, instant: int, drones: Sequence[int], text: str) -> Problem:
    """A problem whose message says when the sample `instant` occurs, and continues with `text`."""
    mission, time = prediction.mission, float(prediction.time[instant])
    if about := prediction.nominal.about:
        return Problem(code, f"{about}, {text}", tuple(mission.names[drone] for drone in drones))
    trajectory = Trajectory(mission)
    flown = max(mission.takeoff + time, 0.0)
    since = f"At {flown:.1f} s from the start of the take-off"
    if time < 0:
        moment = f"At {flown:.1f} s into the take-off"
    elif time > trajectory.duration + SETTLE_TIME:
        moment = f"{since}, in the landing"
    elif mission.phases:
        phase = mission.phases[int(trajectory.phase_at(np.array([time]))[0])]
        moment = f'{since}, {"in" if time <= trajectory.duration else "after"} phase "{phase.name}"'
    else:
        moment = "While the team hovers"
    names = tuple(mission.names[drone] for drone in drones)
    return Problem(code, f"{moment}, {text}", names, round(time, 3), flight_time_s=round(flown, 3))


def breach(prediction: Prediction, code: str, values: Floats, limit: float, text: str) -> Iterator[Problem]:
    """A problem if any of the values (T, N) exceeds a limit. `text` is filled in with the two."""
    instant, drone = divmod(int(values.argmax()), values.shape[1])
    if not values[instant, drone] <= limit * _ROUNDING:
        text = f"{prediction.mission.names[drone]} {text.format(values[instant, drone], limit)}."
        yield problem_at(prediction, code, instant, [drone], text)


@dataclass(frozen=True, eq=False)
class Remedy:
    """A change, and the verdict that the changed mission has been given.

    Attributes:
        message: What to do, in a sentence or a few.
        changes: The same as keys of the mission file, such as `phases.2.duration`, and their new values.
        mission: With those changes made, and `predicted_error_m` the figure of that name for it.
    """

    code: str
    message: str
    changes: dict[str, Any]
    mission: Mission
    verdict: str = UNSAFE
    predicted_error_m: float = np.nan

    def as_dict(self) -> dict[str, Any]:
        """The remedy as `check --json` prints it."""
        return {key: value for key, value in vars(self).items() if key != "mission"}


@dataclass(frozen=True, eq=False)
class SteeredFigures:
    """What a steered team may do.

    Attributes:
        errors: (N,) each drone's greatest error under any steering.
        speed_m_s: Its speed in the open, in the shape in which it starts; `thinnest_speed_m_s`, at
            `min_strain`.
        wall_distance_m: The least distance from a target to a wall.
        seconds: How long it can be steered on full batteries.
    """

    errors: Floats
    speed_m_s: float
    thinnest_speed_m_s: float
    acceleration_m_s2: float
    min_strain: float
    max_strain: float
    wall_distance_m: float
    seconds: float

    def as_dict(self) -> dict[str, Any]:
        """The field `steering` of `check --json`."""
        figures = {key: value for key, value in vars(self).items() if key != "errors"}
        return {"predicted_error_m": float(self.errors.max()), **figures}


@dataclass(frozen=True)
class Survival:
    """The `verdict` on a mission that loses drones on the way, and the `reason` unless it is `certified`."""

    verdict: str
    reason: str = ""

    @property
    def certified(self) -> bool:
        """Whether the others fly on."""
        return self.verdict == CERTIFIED


@dataclass(frozen=True, eq=False)
class Verdict:
    """The judgment of one mission. A figure that is unknown is NaN, and one that is unbounded is infinite.

    Attributes:
        problems: Why it is `unsafe`.
        warnings: Why it is not `certified`.
        min_strain: The least principal strain of the flight.
        required_strain: The least strain if all strains were scaled until the strain bound just held;
            `required_strain_relative` is the same for the bound on relative errors.
        min_separation_m: The least distance between two drones' centers, as predicted, minus the spread.
        min_clearance_m: The least distance from a drone's center to an obstacle, in the same way.
        remedies: Changes that earn a better verdict, each checked in full.
        cautions: What the operator should know, though it has no bearing on the verdict.
        fastest: The quickest certified timing of the same phases, where one was sought and found.
        relief: For a mission with spares, the field of that name in `check --json`.
        survives: Under `on_loss: continue`, the judgment of each single loss; None where the work ran out.
    """

    mission: Mission
    prediction: Prediction
    problems: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    min_strain: float
    required_strain: float
    required_strain_relative: float
    min_separation_m: float
    closest_pair: tuple[str, ...]
    min_clearance_m: float
    remedies: tuple[Remedy, ...] = ()
    cautions: tuple[str, ...] = ()
    fastest: Remedy | None = None
    steering: SteeredFigures | None = None
    relief: dict[str, Any] | None = None
    survives: dict[str, Survival | None] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """`certified`, `clear` or `unsafe`."""
        return UNSAFE if self.problems else CLEAR if self.warnings else CERTIFIED

    @property
    def reasons(self) -> tuple[Problem, ...]:
        """The problems, or else the warnings."""
        return self.problems or self.warnings

    @property
    def indispensable(self) -> dict[str, str]:
        """The drones whose loss is not certified, each with the reason."""
        return {name: loss.reason for name, loss in self.survives.items() if loss and not loss.certified}

    @property
    def worst_errors(self) -> Floats:
        """(N,) the most that each drone strays from its target, in the phases or under any steering."""
        return np.maximum(self.prediction.worst_error, self.steering.errors if self.steering else 0.0)

    @property
    def predicted_error_m(self) -> float:
        """The most that any drone strays from its target in formation, in 3-D, without the allowance."""
        return float(self.worst_errors.max())

    def as_dict(self) -> dict[str, Any]:
        """What `check --json` prints."""
        mission, prediction = self.mission, self.prediction
        names, graph = mission.names, mission.graph
        leaders = [names[leader] for leader in graph.leaders]
        return {
            "name": mission.name,
            "verdict": self.verdict,
            "law": mission.control.label,
            "leaders": leaders,
            "weights": _weights(names, graph),
            "leader_weights": {
                names[i]: dict(zip(leaders, row))
                for i, row in zip(graph.followers, graph.leader_weights().tolist())
            },
            "formations": [
                {
                    "phase": phase.name,
                    "places": dict(zip(names, phase.formation.places.tolist())),
                    "leaders": [names[leader] for leader in phase.formation.graph.leaders],
                    "weights": _weights(names, phase.formation.graph),
                }
                for phase in mission.phases
                if phase.formation
            ],
            "spectral_radius": graph.spectral_radius(),
            "error_gain": float(graph.error_gains().max()),
            "noise_amplification": prediction.noise_amplification,
            "min_strain": self.min_strain,
            "required_strain": self.required_strain,
            "required_strain_relative": self.required_strain_relative,
            "predicted_error_m": self.predicted_error_m,
            "drones": {
                name: {"predicted_error_m": error} for name, error in zip(names, self.worst_errors.tolist())
            },
            "min_separation_m": self.min_separation_m,
            "closest_pair": list(self.closest_pair),
            "min_clearance_m": self.min_clearance_m,
            "max_speed_m_s": float(prediction.speed.max()),
            "max_acceleration_m_s2": float(prediction.acceleration.max()),
            "trajectory": trajectory_figures(mission),
            "steering": self.steering.as_dict() if self.steering else None,
            "relief": self.relief,
            "survives": {name: loss and loss.verdict for name, loss in self.survives.items()} or None,
            "indispensable": self.indispensable if self.survives else None,
            "assumed": [vars(assumption) for assumption in assumptions(mission)],
            "problems": [problem.as_dict() for problem in self.problems],
            "warnings": [warning.as_dict() for warning in self.warnings],
            "remedies": [remedy.as_dict() for remedy in self.remedies],
            "fastest": self.fastest.as_dict() if self.fastest else None,
            "notes": [*mission.notes, *self.cautions],
        }


def _weights(names: tuple[str, ...], graph: Graph) -> dict[str, dict[str, float]]:
    return {
        names[i]: {names[j]: float(w) for j, w in zip(graph.neighbors_of(i), graph.weights[i])}
        for i in graph.followers
    }
