"""Linearize a control law about hover, from the impulse responses of the code that flies."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.cycle_gains import cycle_tuning_name
from affine_formation.control.drone import DroneControl
from affine_formation.control.laws import DRAG_TIME
from affine_formation.control.signals import DroneFault, Mode
from affine_formation.control.step import BLEND_TIME
from affine_formation.control.user_law import load_laws
from affine_formation.geometry.graph import Graph
from affine_formation.mission.model import Mission, Phase, Shape
from affine_formation.mission.settings import (
    ControlSettings,
    LabSettings,
    Link,
    Links,
    SafetySettings,
    Vehicle,
)
from affine_formation.verification.model.seats import Seat, seated


class Role(IntEnum):
    """What steers a drone: its own path (in take-off and landing), the trajectory, or its neighbors.

    `IN_CYCLE` is a follower in or behind a cycle of the graph, whose law has less feed-forward.
    """

    ALONE = 0
    LEADING = 1
    FOLLOWING = 2
    IN_CYCLE = 3


class Input(IntEnum):
    """An input of a law: the drone's own pose, the neighbors' poses or the reference, and its derivatives."""

    OWN = 0
    POSITION = 1
    VELOCITY = 2
    ACCELERATION = 3


_INPUTS = {Role.ALONE: 1, Role.LEADING: 4, Role.FOLLOWING: 2, Role.IN_CYCLE: 2}

_IMPULSE = 1e-5
"""The size of the test impulse, in m, m/s or m/s². It is too small to reach any limit."""
_WARM_UP = 4
"""Ticks from the start until the law is in control and past its first step."""
_OBSERVER_LIFE = 22.0
"""Time constants after which a third-order observer's response has decayed to a ten-millionth."""
_DRAG_LIFE = 10.0
"""The same for the first-order filter of the drag feed-forward, to a twenty-thousandth."""
_PLUG_IN_LIFE = 10.0
"""Seconds for which a user's law may remember a pose, other than by integrating it."""
_SETTLED = 1e-4
_BLOCK = 128
_IDEAL = Link()
_RARE_GAP = 1e-6
"""The chance of the longest run of lost messages that a link's response takes in."""
_ROUNDING = 1e-9
_UNWEIGHTED = 0.02
"""The share of its response to the neighbors' average that a law may have to anything else that they do."""


class LinearizationError(Exception):
    """The law has no linear model. The message completes a sentence whose subject is the law."""


@dataclass(frozen=True)
class LoopSettings:
    """The settings of a mission that shape a drone's response, apart from its on-board controller.

    Attributes:
        lab: The lab. Its `vehicle` is that of the drone in question.
        plug_in: The classes of the user's laws, so that an edited law is linearized again.
        late_copies: How many copies of each pose reach the drones after their filters' next prediction.
        link: What all the links of the drone in question are taken to be.
        seat: Its place in the team, if its law reads that.
    """

    control: ControlSettings
    lab: LabSettings
    dimension: int
    level: bool
    plug_in: tuple[type, ...]
    late_copies: int = 0
    link: Link = _IDEAL
    seat: Seat | None = None

    @staticmethod
    def of(mission: Mission) -> "LoopSettings":
        """Collect the settings of a mission. This loads a user's law."""
        plug_in = load_laws(mission.control)
        # The graph that is linearized is another, so the choice that goes by the graph is made here.
        gains = replace(mission.control.gains, cycles=cycle_tuning_name(mission))
        return LoopSettings(
            replace(mission.control, gains=gains), mission.lab, mission.dimension, mission.level, plug_in
        )

    def flying(self, vehicle: Vehicle) -> "LoopSettings":
        """The same settings for a drone that is this vehicle."""
        return replace(self, lab=replace(self.lab, vehicle=vehicle))

    def leading(self, leads: bool) -> "LoopSettings":
        """The same settings with only the law of a leader, or of a follower, which its take-off shares."""
        if self.control.leader_law == "auto":
            return self
        if not leads:
            return replace(self, control=replace(self.control, leader_law="auto"))
        law = "paper" if self.control.leader_law == "paper" else "predictive"
        return replace(self, control=replace(self.control, law=law))

    def untrimmed(self) -> "LoopSettings":
        """The same settings with a law that adds nothing to a drone's own path, as in the landing."""
        control = replace(self.control, law="paper", leader_law="auto")
        return replace(self, control=control, plug_in=(), link=_IDEAL, seat=None)

    @property
    def link_age(self) -> float:
        """The mean time, in seconds, by which a neighbor's latest pose is older than the drone's own."""
        return self.link.delay + self.link.loss / (1 - self.link.loss) / self.control.rate

    @property
    def pose_age(self) -> float:
        """The mean time, in seconds, from the arrival of the latest pose to the tick that reads it."""
        return self.lab.pose_period * (0.5 + self.lab.dropout / (1 - self.lab.dropout))

    @property
    def sensing_delay(self) -> float:
        """The mean age of that pose, in seconds, counted from when it was measured."""
        return self.lab.sensor_delay + self.lab.jitter / 2 + self.pose_age


@dataclass(frozen=True, eq=False)
class LinearLaw:
    """A law as a discrete linear filter: L(s) = Σ steps_k z⁻ᵏ / (1 - z⁻¹), with z = exp(s · period).

    Attributes:
        steps: (ticks, inputs, 3, 3) differences of the impulse response, from each input to the setpoint's
            position, velocity and acceleration, along each axis. They decay even if the law integrates.
        bias: (3,) meters by which the setpoint is off while the team hovers in place.
    """

    steps: Floats
    bias: Floats
    period: float

    @property
    def integral(self) -> Floats:
        """(inputs, 3, 3) the integral gain: what each tick adds to the output for a constant input."""
        integral: Floats = self.steps.sum(axis=0)
        return integral

    @property
    def steady(self) -> Floats:
        """(inputs, 3, 3) the static gain, without the integral."""
        return -np.tensordot(np.arange(len(self.steps)), self.steps, axes=1)

    def at(self, s: Floats) -> Floats:
        """The transfer functions (inputs, 3, 3, F) at complex frequencies s (F,), none of them zero."""
        delay = np.exp(-s * self.period)
        powers = np.vander(delay, min(len(self.steps), _BLOCK), increasing=True)
        # Horner's scheme over blocks of ticks, so that memory does not grow with their number.
        shift, response = powers[:, -1] * delay, np.zeros((*self.steps.shape[1:], len(s)), dtype=complex)
        for first in reversed(range(0, len(self.steps), _BLOCK)):
            block = self.steps[first : first + _BLOCK]
            response = response * shift + np.tensordot(block, powers[:, : len(block)], axes=(0, 1))
        transfer: Floats = response / (1 - delay)
        return transfer

    def offset_response(self, s: Floats) -> Floats:
        """The response (3, 3, F) to an offset that the neighbors already have when the law takes over.

        The observers have long settled on it, so only the static gain and the integral act. The drone
        blends in the setpoint's position, but not its velocity or acceleration.
        """
        steady = self.steady[Input.POSITION, ..., None]
        response: Floats = steady + self.integral[Input.POSITION, ..., None] / -np.expm1(-s * self.period)
        response[0] -= steady[0] * s / (s + 1 / BLEND_TIME)
        return response


def response_ticks(settings: LoopSettings, role: Role = Role.FOLLOWING) -> int:
    """The ticks for which a law's response to an impulse is recorded."""
    life = _OBSERVER_LIFE / settings.control.gains.observer
    if settings.control.law != "paper" and role != Role.ALONE:
        life = max(life, _DRAG_LIFE * DRAG_TIME)
    if role != Role.ALONE and settings.control.law_of(role == Role.LEADING) in settings.control.own_laws:
        life = max(life, _PLUG_IN_LIFE)
    return _WARM_UP + int(life * settings.control.rate) + 10


@lru_cache(maxsize=256)
def linearize_law(settings: LoopSettings, controller: str, role: Role) -> LinearLaw:
    """Linearize the law of a drone in one role. Raises `LinearizationError`."""
    if role == Role.ALONE and (settings.seat or settings.link != _IDEAL):
        return linearize_law(replace(settings, link=_IDEAL, seat=None), controller, role)
    hover, drone = hover_mission(settings, controller, role)
    ticks = response_ticks(settings, role)
    calm = _setpoints(hover, drone, ticks, None, settings)
    outputs = [_setpoints(hover, drone, ticks, each, settings) for each in range(_INPUTS[role])]
    steps = np.diff((np.stack(outputs, axis=1) - calm[:, None]) / _IMPULSE, axis=0, prepend=0.0)
    if np.abs(steps[-5:]).max() > _SETTLED * np.abs(steps).max():
        life = (ticks - _WARM_UP - 10) / settings.control.rate
        raise LinearizationError(
            f"has not settled {life:.0f} s after one pose was {_IMPULSE * 1000:g} mm off"
        )
    if settings.seat and len(weights := np.array(settings.seat.weights)) > 1:
        # The neighbors move so that their weighted average stays where it is.
        uneven = np.random.default_rng(0).standard_normal(len(weights))
        uneven -= weights @ uneven
        answer = _setpoints(hover, drone, ticks, Input.POSITION, settings, uneven / abs(uneven).max()) - calm
        if (
            abs(answer).max(axis=(0, 2))
            > _UNWEIGHTED * abs(outputs[Input.POSITION] - calm).max(axis=(0, 2)) + _ROUNDING
        ).any():
            raise LinearizationError(
                f"does not weigh the neighbors of {settings.seat.names[0]} by its weights"
            )
    if settings.link != _IDEAL:
        steps = _through_link(steps, settings.link, settings.control.rate)
    return LinearLaw(steps, np.abs(calm[:, 0] - hover.initial[drone]).max(axis=0), 1 / settings.control.rate)


def _through_link(steps: Floats, link: Link, rate: float) -> Floats:
    """The mean response to poses that are late by the delay, and k more ticks with the chance (1 - q) qᵏ."""
    runs = np.arange(math.ceil(math.log(_RARE_GAP, link.loss)) if link.loss else 1)
    chances = np.concatenate([np.zeros(round(link.delay * rate)), link.loss**runs / (link.loss**runs).sum()])
    late = np.pad(steps, ((0, len(chances) - 1), (0, 0), (0, 0), (0, 0)))
    late[:, Input.POSITION] = np.apply_along_axis(np.convolve, 0, steps[:, Input.POSITION], chances)
    return late


def hover_mission(settings: LoopSettings, controller: str, role: Role) -> tuple[Mission, int]:
    """A small team that hovers in an empty room, and the index of the drone in it that has the role."""
    corners = np.vstack([np.zeros(3), np.eye(3)[: settings.dimension]]) + np.array([0.0, 0.0, 1.0])
    middle, count = corners.mean(axis=0), len(corners)
    initial = np.vstack([corners, middle, (middle + corners[0]) / 2])
    neighbors = np.full((count + 2, count), -1)
    neighbors[count:] = np.arange(count)
    neighbors[count + 1, -1] = count
    if role == Role.IN_CYCLE:
        neighbors[count, 0] = count + 1
    hover = Mission(
        name="hover",
        names=tuple(f"hover {index + 1}" for index in range(len(initial))),
        initial=initial,
        marks=initial,
        graph=Graph.from_neighbors(initial, neighbors),
        controllers=(controller,) * len(initial),
        uris=("",) * len(initial),
        takeoff=1e6 if role == Role.ALONE else 0.5 / settings.control.rate,
        control=replace(settings.control, heading="fixed"),
        safety=SafetySettings(pose_timeout=SafetySettings.pose_timeout + settings.link_age),
        lab=replace(settings.lab, links=Links(settings.link.delay, settings.link.loss)),
        vehicles=(settings.lab.vehicle,) * len(initial),
        phases=() if settings.level else (Phase("climb", 10.0, Shape(translation=(0, 0, 1))),),
    )
    if settings.seat:
        return seated(hover, settings.seat)
    return hover, count if role >= Role.FOLLOWING else 0


def _setpoints(
    hover: Mission,
    drone: int,
    ticks: int,
    excited: int | None,
    settings: LoopSettings,
    shares: Floats | None = None,
) -> Floats:
    """The setpoints (ticks after the warm-up, 3, 3) of a hovering drone, with an impulse on one input.

    Each neighbor gets one of the `shares` of that impulse.
    """
    control = DroneControl(hover, drone)
    inputs, setpoint = control.drone_state.inputs, control.drone_state.setpoint
    places, heard = hover.initial.tolist(), control.neighbors
    pose_age, link_age = settings.pose_age, settings.link_age
    sent = []
    for tick in range(ticks):
        now = tick / hover.control.rate
        if tick in (0, _WARM_UP, _WARM_UP + 1):
            impulses = [_IMPULSE if (tick, which) == (_WARM_UP, excited) else 0.0 for which in range(4)]
            inputs.own.position = [value + impulses[Input.OWN] for value in places[drone]]
            inputs.reference.position = [value + impulses[Input.POSITION] for value in places[drone]]
            inputs.reference.velocity = [impulses[Input.VELOCITY]] * 3
            inputs.reference.acceleration = [impulses[Input.ACCELERATION]] * 3
            for slot, neighbor in enumerate(heard):
                impulse = impulses[Input.POSITION] * (1.0 if shares is None else shares[slot])
                inputs.neighbors[slot].position = [value + impulse for value in places[neighbor]]
        inputs.own.stamp = now - pose_age
        for sample in inputs.neighbors[: len(heard)]:
            sample.stamp = now - pose_age - link_age
        inputs.reference.stamp = inputs.team_command.stamp = now
        inputs.team_command.mode = Mode.FLY if tick else Mode.TAKE_OFF
        control.step(now)
        if control.drone_state.status.fault != DroneFault.NONE:
            raise LinearizationError("fails while the team hovers: it raises, or returns what cannot be sent")
        sent.append(setpoint.position + setpoint.velocity + setpoint.acceleration)
    return np.array(sent[_WARM_UP:]).reshape(-1, 3, 3)
