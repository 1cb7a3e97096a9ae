"""The optional sections of a mission: every tunable value, with its default, unit, limits and reason.

The file reader, the JSON Schema and the mission reference are all derived from these declarations.
"""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from affine_formation.mission.frozen_dict import FrozenDict
from affine_formation.mission.positioning import LOG_PERIOD, MOTION_CAPTURE, SYSTEMS
from affine_formation.mission.vehicles import MODELS

_Value = TypeVar("_Value")
Triple = tuple[float, float, float]

LEADER_LAWS = ("predictive", "paper")
LAWS = (*LEADER_LAWS, "centralized")
"""The built-in laws, of leaders and of followers. A user's own is named `module:Class` or `file.py:Class`."""

CONTROLLERS = ("pid", "mellinger", "indi", "brescianini", "lee")
"""On-board controllers, in the order of the firmware's `stabilizer.controller`, which counts from 1."""

POSITION_ONLY = ("pid", "indi")
"""The on-board controllers that discard velocity and acceleration feed-forward."""

USED_POSE_RATE = 100.0
"""The most poses a second that the stack passes on, which is the rate of the firmware's Kalman filter."""


def _setting(default: _Value, about: str, unit: str = "", **limits: Any) -> _Value:
    """Declare a value. Limits are `low` and `high` (both allowed), or `choices`."""
    return field(default=default, metadata={"about": about, "unit": unit, **limits})


@dataclass(frozen=True)
class Gains:
    """The gains of the two laws. Triples are x, y and z."""

    leader_kp: Triple = _setting(
        (2.5, 2.5, 4.0), "Paper law: leaders' position gain.", "1/s²", low=0, high=50
    )
    leader_kd: Triple = _setting((1.5, 1.5, 2.0), "Paper law: leaders' damping.", "1/s", low=0, high=20)
    follower_kp: Triple = _setting(
        (3.5, 3.5, 5.0), "Paper law: followers' position gain.", "1/s²", low=0, high=50
    )
    follower_kd: Triple = _setting((2.0, 2.0, 2.5), "Paper law: followers' damping.", "1/s", low=0, high=20)
    observer: float = _setting(
        20.0, "Bandwidth of the filter that estimates motion from poses.", "rad/s", low=1, high=40
    )
    acceleration: float = _setting(
        1.0, "Predictive law: the fraction of the neighbors' acceleration to feed forward.", low=0, high=1.5
    )
    acceleration_feedback: float = _setting(
        0.75, "Predictive law: gain on the horizontal error in acceleration.", low=0, high=1.5
    )
    velocity_feedback: float = _setting(
        -1.2, "Predictive law: gain on the horizontal error in velocity.", "1/s", low=-3, high=3
    )
    trim: Triple = _setting(
        (0.5, 0.5, 1.0), "Predictive law: the rate at which a steady offset is removed.", "1/s", low=0, high=5
    )
    cycles: str = _setting(
        "auto",
        "Predictive law: the gains in a graph's cycles, named for the eigenvalues that they suit.",
        choices=("auto", "plain", "small", "real", "complex", "negative"),
    )


@dataclass(frozen=True)
class ControlSettings:
    """The `control` section."""

    law: str = _setting(
        "predictive", "The followers' law: `predictive`, `paper`, `centralized`, or your `file.py:Class`."
    )
    parameters: FrozenDict = field(
        default_factory=FrozenDict, metadata={"about": "The keyword arguments for the class of your own law."}
    )
    leader_law: str = _setting(
        "auto",
        "The leaders' law: `predictive`, `paper`, or your `file.py:Class`. With `auto` it is `paper` if the "
        "followers' is, and else `predictive`.",
    )
    leader_parameters: FrozenDict = field(
        default_factory=FrozenDict, metadata={"about": "The same for your own law for the leaders."}
    )
    rate: float = _setting(50.0, "How often each drone gets a setpoint.", "Hz", low=20, high=100)
    onboard: str = _setting(
        "mellinger", "The on-board controller, unless a fleet file sets it.", choices=CONTROLLERS
    )
    heading: str = _setting(
        "fixed",
        "Whether each drone holds its heading, or turns with the formation.",
        choices=("fixed", "formation"),
    )
    graph: str = _setting(
        "simplex",
        "Whether each follower lies between three neighbors (four in 3-D), or the graph may be any.",
        choices=("simplex", "general"),
    )
    stress: str = _setting("", "General graph: a CSV file with the stress matrix, which gives the weights.")
    undirected: bool = _setting(False, "General graph: whether each link in `neighbors` counts both ways.")
    sensing_range: float | None = _setting(
        None, "The longest link that an automatic graph may use.", "m", low=0.05, high=1000
    )
    gains: Gains = field(default_factory=Gains, metadata={"about": "The gains of the laws."})

    def law_of(self, leads: bool) -> str:
        """The law of a follower, or of a drone that tracks its own target, as all do under `centralized`."""
        if not leads and self.law != "centralized":
            return self.law
        if self.leader_law != "auto":
            return self.leader_law
        return "paper" if self.law == "paper" else "predictive"

    @property
    def own_laws(self) -> tuple[str, ...]:
        """The laws that are the user's own code."""
        return tuple(law for law in (self.law, self.law_of(True)) if law not in LAWS)

    @property
    def label(self) -> str:
        """What messages and summaries call the laws."""
        return self.law if self.leader_law == "auto" else f"{self.law}, leaders {self.leader_law}"


@dataclass(frozen=True)
class SafetySettings:
    """The `safety` section."""

    error_allowance: float = _setting(
        0.03, "What `check` adds to the predicted error, for unmodeled effects.", "m", low=0, high=1
    )
    margin: float = _setting(
        0.03, "The least gap from a drone to another, or to an obstacle.", "m", low=0, high=1
    )
    min_strain: float | None = _setting(
        None, "The team lands below this strain. Default: (2r + margin)/d_min.", low=0.001, high=10
    )
    require_certificate: bool = _setting(
        False, "Whether the team lands when its measured error breaks the strain bound."
    )
    prove_names: bool = _setting(
        True, "Whether each drone hops a few centimeters before take-off, to prove its name and heading."
    )
    keep_out: Triple = _setting(
        (0.12, 0.12, 0.3),
        "The radii of each drone's downwash ellipsoid, used if heights differ. x and y must be equal.",
        "m",
        low=0.01,
        high=2,
    )
    max_speed: float = _setting(1.5, "The speed limit of setpoints.", "m/s", low=0.1, high=10)
    max_acceleration: float = _setting(2.5, "The acceleration limit of setpoints.", "m/s²", low=0.2, high=10)
    max_error: float = _setting(
        0.35, "The team lands when a drone is this far from its reference.", "m", low=0.02, high=5
    )
    max_altitude_error: float = _setting(
        0.2, "The team lands when a drone is this far above or below its reference.", "m", low=0.02, high=2
    )
    mark_tolerance: float = _setting(
        0.15, "How far from its mark a drone may stand before take-off.", "m", low=0.005, high=1
    )
    pose_gate: bool = _setting(True, "Whether to filter out wrong poses and undo swapped names.")
    pose_timeout: float = _setting(
        0.25, "A drone without a pose for this long counts as lost.", "s", low=0.05, high=1
    )
    node_timeout: float = _setting(
        0.3,
        "A node that is silent for this long has failed. The firmware levels a drone out after 0.5 s.",
        "s",
        low=0.1,
        high=0.45,
    )
    hold_timeout: float = _setting(
        1.5, "The team lands when the monitor or the trajectory is silent this long.", "s", low=0.5, high=30
    )
    takeoff_voltage: float = _setting(3.7, "The lowest battery voltage for take-off.", "V", low=0, high=30)
    landing_voltage: float = _setting(
        3.1, "The team lands when a battery stays below this in flight.", "V", low=0, high=30
    )
    on_loss: str = _setting(
        "land",
        "Whether the team lands when it loses a drone, or flies on without it.",
        choices=("land", "continue"),
    )

    @property
    def flies_on(self) -> bool:
        """Whether a drone that is lost leaves the team, and the others continue."""
        return self.on_loss == "continue"


@dataclass(frozen=True)
class MellingerGains:
    """The gains of the firmware's Mellinger controller, its group `ctrlMel`. Triples are x, y and z."""

    mass_thrust: float = _setting(
        132000.0, "Each motor's command for each newton of total force.", "1/N", low=100, high=1e6
    )
    kp: Triple = _setting((0.4, 0.4, 1.25), "The position gain.", "N/m", low=0.001, high=1000)
    kd: Triple = _setting((0.2, 0.2, 0.4), "The velocity gain.", "N s/m", low=0, high=1000)
    ki: Triple = _setting((0.05, 0.05, 0.05), "The integral gain.", "N/(m s)", low=0, high=1000)
    integral_limit: Triple = _setting((2.0, 2.0, 0.4), "The limit of that integral.", "m s", low=0, high=1000)
    attitude_kp: Triple = _setting(
        (70000.0, 70000.0, 60000.0), "The command for an attitude error of half a radian.", low=1, high=1e7
    )
    attitude_kd: Triple = _setting(
        (20000.0, 20000.0, 12000.0), "The command for each rad/s of body rate.", low=0, high=1e7
    )
    attitude_kdd: float = _setting(200.0, "The command for each rad/s² of roll and pitch.", low=0, high=1e5)


@dataclass(frozen=True)
class Vehicle:
    """A drone with its firmware's tuning. The defaults are a Crazyflie 2.1 with a marker deck."""

    model: str = _setting(
        "default", "A published vehicle, whose values the other keys override.", choices=tuple(MODELS)
    )
    measured_as: str = _setting(
        "any", "The model that `calibrate` measured. No other is certified.", choices=("any", *MODELS)
    )
    radius: float | None = _setting(
        None,
        "With its propellers. The larger of this and the mission's `radius` counts.",
        "m",
        low=0.01,
        high=1,
    )
    mass: float = _setting(0.034, "The drone's true mass.", "kg", low=0.02, high=1)
    assumed_mass: float = _setting(0.029, "The mass that the firmware assumes.", "kg", low=0.01, high=2)
    max_thrust: float = _setting(0.12, "The full thrust of one motor.", "N", low=0.05, high=20)
    motor_lag: float = _setting(0.03, "The motors' time constant.", "s", low=0.004, high=0.2)
    arm: float = _setting(0.046, "From the center to a motor, on a diagonal.", "m", low=0.02, high=0.5)
    inertia: Triple = _setting(
        (16.57e-6, 16.66e-6, 29.26e-6), "About the body's x, y and z.", "kg m²", low=1e-6, high=0.1
    )
    torque_per_thrust: float = _setting(
        0.007, "A motor's torque for each newton of its thrust.", "m", low=0.001, high=0.1
    )
    imbalance: float = _setting(
        0.1, "The limit of each drone's random, steady sideways acceleration.", "m/s²", low=0, high=1
    )
    drag: Triple = _setting(
        (0.0135, 0.0135, 0.0168), "Drag coefficients along the body's x, y and z.", "N s/m", low=0, high=2
    )
    imu_error: float = _setting(
        1.0, "A factor on each drone's random IMU biases, which make its estimate drift.", low=0, high=10
    )
    flight_time: float = _setting(
        420.0, "How long the drone hovers on a full battery, down to 3 V a cell.", "s", low=10, high=1e6
    )
    cells: float | None = _setting(
        None,
        "The cells of its battery. Default: by the fleet file, or by the take-off voltage.",
        low=1,
        high=8,
    )
    arming: bool = _setting(False, "Whether the drone must be armed to fly, as a brushless one must.")
    mellinger: MellingerGains = field(
        default_factory=MellingerGains,
        metadata={"about": "The gains of the Mellinger controller."},
    )


@dataclass(frozen=True)
class Wind:
    """The motion of the air. `simulation.environment.wind` has the equations."""

    mean: tuple[float, ...] = _setting(
        (0.0, 0.0, 0.0),
        "The steady wind along x, y and z. One number is a wind along x.",
        "m/s",
        low=-20,
        high=20,
        sizes=(1, 2, 3),
    )
    gusts: float = _setting(0.0, "The gusts' standard deviation along each axis.", "m/s", low=0, high=5)
    gust_time: float = _setting(2.0, "The gusts' correlation time.", "s", low=0.2, high=60)
    shared: float = _setting(
        0.5, "The fraction of the gusts' variance that all drones feel alike.", low=0, high=1
    )

    @property
    def velocity(self) -> tuple[float, ...]:
        """The mean along x, y and z."""
        return (*self.mean, 0.0, 0.0)[:3]

    @property
    def calm(self) -> bool:
        """Whether the air stands still."""
        return not (self.gusts or any(self.mean))


@dataclass(frozen=True)
class Link:
    """The way of a neighbor's poses to a follower. `simulation.environment.links` has the model."""

    delay: float = _setting(
        0.0, "A neighbor's pose reaches a follower this much later than its own.", "s", low=0, high=1
    )
    loss: float = _setting(0.0, "The fraction of a link's messages that are lost at random.", low=0, high=0.9)


@dataclass(frozen=True)
class Links(Link):
    """The values of all links, and what differs from them, by follower and then by neighbor."""

    followers: FrozenDict = field(
        default_factory=FrozenDict,
        metadata={"about": "What differs for single links, as in `{cf4: {cf1: {delay: 0.1, loss: 0}}}`."},
    )

    @property
    def ideal(self) -> bool:
        """Whether no link is given a delay or a loss."""
        return not (self.delay or self.loss or self.followers)


@dataclass(frozen=True)
class LabSettings:
    """The `lab` section: what the laws, the monitor and `check` are told of the lab."""

    positioning: str = _setting(
        MOTION_CAPTURE,
        "What measures the positions. The last two have defaults of their own.",
        choices=tuple(SYSTEMS),
    )
    bias: float = _setting(
        0.0, "Lighthouse and Loco: the most by which a measured position is slowly off.", "m", low=0, high=0.5
    )
    max_deviation: float = _setting(
        0.01,
        "Lighthouse and Loco: a drone is brought down if its filter's standard deviation exceeds this.",
        "m",
        low=0.002,
        high=1,
    )
    pose_rate: float = _setting(100.0, "How often each drone's pose is measured.", "Hz", low=25, high=500)
    noise: float = _setting(0.0005, "The standard deviation of a measured coordinate.", "m", low=0, high=0.02)
    sensor_delay: float = _setting(
        0.01, "A pose's delay from the cameras, or the drone, to the computer.", "s", low=0, high=0.3
    )
    radio_delay: float = _setting(0.02, "A setpoint's delay from node to drone.", "s", low=0, high=0.3)
    broadcast_delay: float = _setting(
        0.01, "A pose's delay from the computer to the drone's estimator.", "s", low=0, high=0.1
    )
    jitter: float = _setting(0.0, "The largest random extra delay of a pose.", "s", low=0, high=0.02)
    dropout: float = _setting(0.0, "The fraction of poses that are lost at random.", low=0, high=0.5)
    ext_pos_std_dev: float = _setting(
        0.001,
        "The firmware's `locSrv.extPosStdDev`, which sets its estimator's gains. Default: the fleet file's.",
        "m",
        low=0.0001,
        high=0.1,
    )
    pose_copies: float = _setting(
        1.0,
        "How often a drone is sent each pose. The stock cflib server sends one for each drone of its fleet.",
        low=1,
        high=50,
    )
    sensor_delay_uncertainty: float = _setting(
        0.0,
        "How much of the other two delays may really be `sensor_delay`, or the reverse.",
        "s",
        low=0,
        high=0.3,
    )
    response_uncertainty: float = _setting(
        0.0,
        "How much earlier or later than modeled each drone may follow its setpoints.",
        "s",
        low=0,
        high=0.3,
    )
    calibrated: bool = _setting(
        False,
        "Whether the vehicles were measured. The predictive law then trusts their mass in a climb too.",
    )
    vehicle: Vehicle = field(
        default_factory=Vehicle,
        metadata={"about": "The vehicle of drones that name no other. A plain name is its `model`."},
    )
    wind: Wind = field(default_factory=Wind, metadata={"about": "The wind, from the take-off on."})
    links: Links = field(
        default_factory=Links, metadata={"about": "The links on which followers hear their neighbors."}
    )

    @property
    def onboard(self) -> bool:
        """Whether each drone measures its own position, so that the stack sees only the drones' estimates."""
        return self.positioning != MOTION_CAPTURE

    @property
    def pose_period(self) -> float:
        """Seconds between the poses that are used. Faster cameras are thinned to `USED_POSE_RATE`."""
        period = 1 / min(self.pose_rate, USED_POSE_RATE)
        return round(period / LOG_PERIOD) * LOG_PERIOD if self.onboard else period


@dataclass(frozen=True)
class SimulationSettings(LabSettings):
    """The `simulation` section: what the simulator does."""

    unknown_delay: float = _setting(
        0.0, "Extra setpoint delay that neither the law nor `check` knows of.", "s", low=0, high=0.3
    )
