"""The state that one drone keeps from step to step."""

import math
from dataclasses import dataclass, field

from affine_formation.control.dodge import Dodge
from affine_formation.control.estimation.hover_thrust import HoverThrust
from affine_formation.control.estimation.onboard_drift import EstimateDrift
from affine_formation.control.estimation.watchdogs import Trackers
from affine_formation.control.flight_modes.hop import Hop
from affine_formation.control.flight_modes.landing_column import ColumnSearch
from affine_formation.control.flight_modes.level_descent import Descent
from affine_formation.control.flight_modes.reference_history import ReferenceHistory
from affine_formation.control.flight_modes.takeoff_landing import Landing
from affine_formation.control.heading import Heading
from affine_formation.control.laws import AccelerationFilter
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.reassignment import Handover
from affine_formation.control.setpoint_limiter import SetpointLimiter
from affine_formation.control.signals import Action, DroneInputs, DroneStatus, Motion
from affine_formation.portable import NEVER, vector


@dataclass(slots=True)
class DroneState:
    """The drone's node fills `inputs`, and sends what `action`, `setpoint`, `thrust` and `status` say.

    Attributes:
        thrust: The command, from 0 to 65535, that an attitude action sends with `roll` and `pitch`.
        heading: The `yaw` and its `rate`, which are sent with a full-state setpoint.
        elapsed: Seconds in the present state. In a landing it counts from the start of braking.
        awake: When the node last came back from a stall.
        astray_since: Since when the drone has been far from its setpoint without coming back.
        gated: Whether a pose gate has been seen to work. A mission may ask for one where none can run.
        faultless: When the drone last had no fault.
        notified: When the node last called notify_setpoints_stop.
        stood_by: When the drone, as a spare, went back to waiting after the hop.
        desired: The output of the law or the flight mode, before the setpoint limiter.
        start: Where the drone stood before the take-off.
        offset: The take-off's last setpoint less the law's first. It is added to the law's, and fades.
        dodge: After a step, its offset is part of `reference` and of the setpoint.
    """

    inputs: DroneInputs = field(default_factory=DroneInputs)
    action: int = Action.NONE
    setpoint: Motion = field(default_factory=Motion)
    heading: Heading = field(default_factory=Heading)
    roll: float = 0.0
    pitch: float = 0.0
    thrust: float = 0.0
    status: DroneStatus = field(default_factory=DroneStatus)
    parameters: DroneParameters = field(default_factory=DroneParameters)
    elapsed: float = 0.0
    awake: float = NEVER
    astray_since: float = math.inf
    gated: bool = False
    faultless: float = NEVER
    notified: float = NEVER
    stood_by: float = NEVER
    trackers: Trackers = field(default_factory=Trackers)
    hover: HoverThrust = field(default_factory=HoverThrust)
    reference: Motion = field(default_factory=Motion)
    desired: Motion = field(default_factory=Motion)
    start: list[float] = vector()
    trim: list[float] = vector()
    filtered: AccelerationFilter = field(default_factory=AccelerationFilter)
    offset: list[float] = vector()
    handover: Handover = field(default_factory=Handover)
    dodge: Dodge = field(default_factory=Dodge)
    limiter: SetpointLimiter = field(default_factory=SetpointLimiter)
    history: ReferenceHistory = field(default_factory=ReferenceHistory)
    hop: Hop = field(default_factory=Hop)
    landing: Landing = field(default_factory=Landing)
    descent: Descent = field(default_factory=Descent)
    drift: EstimateDrift = field(default_factory=EstimateDrift)
    search: ColumnSearch = field(default_factory=ColumnSearch)
