"""When to relieve a drone, so that each is home before its battery runs low.

Drones are relieved one at a time, and a team starts with equally full batteries. So the first relief must
come early enough to leave time for all that queue behind it. With the flight times that are left, in seconds
and in ascending order r_0 ≤ r_1 ≤ …, the first drone is relieved as soon as

    min_k (r_k - k T) ≤ T + `RESERVE`,

where T is the time that one relief takes. A drone whose battery outlasts the mission does not queue.
"""

from collections import deque
from collections.abc import Mapping
from statistics import median

import numpy as np

from affine_formation.control import onboard
from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME, stop_timing_of
from affine_formation.mission.model import Mission

RESERVE = 15.0
"""Seconds of flight that a battery should have left when its drone is down."""

_READINGS = 9  # Voltages of which the median is taken, so that a dip or a brisk move does not count.


class BatteryGauge:
    """The seconds for which one drone can still fly before the monitor takes its battery for low.

    It is the less of two estimates: what the vehicle's `flight_time` leaves, and what the voltage says,

        r = (V - V_landing) · flight_time / (cells · CELL_DRAIN).

    The first guards against a real cell's flat curve, and the second against a battery that was not full.
    """

    def __init__(self, mission: Mission, drone: int) -> None:
        vehicle, battery = mission.vehicles[drone], mission.batteries[drone]
        self._seconds_per_volt = vehicle.flight_time / (battery.cells * onboard.CELL_DRAIN)
        self._landing_voltage, self._stamp = battery.landing_voltage, -np.inf
        load = vehicle.mass * onboard.GRAVITY / (4 * vehicle.max_thrust)
        self.full = self._by_voltage(battery.cells * (onboard.FULL_CELL - onboard.CELL_SAG * load))
        self._voltages: deque[float] = deque(maxlen=_READINGS)

    def read(self, stamp: float, voltage: float) -> None:
        """Take the drone's latest status, which may be the same as before."""
        if stamp > self._stamp and voltage > 0.0:
            self._stamp = stamp
            self._voltages.append(voltage)

    def left(self, flown: float) -> float:
        """The estimate, after the drone has flown for this many seconds."""
        by_voltage = self._by_voltage(median(self._voltages)) if len(self._voltages) == _READINGS else np.inf
        return min(self.full - flown, by_voltage)

    def _by_voltage(self, voltage: float) -> float:
        return (voltage - self._landing_voltage) * self._seconds_per_volt


def next_relief(
    mission: Mission, left: Mapping[int, float], remaining: float, relief_time: float
) -> tuple[int, float] | None:
    """Whom to relieve next, and in how many seconds; None if every battery lasts.

    Args:
        mission: What is flown.
        left: The seconds of flight that each drone of the team has left, by any number for that drone.
        remaining: The seconds until the phases end. Every relief must be over by then.
        relief_time: T.
    """
    needed = remaining + SETTLE_TIME + stop_timing_of(mission).sidestep_time + mission.landing + RESERVE
    queue = sorted((seconds, drone) for drone, seconds in left.items() if seconds < needed)
    if not queue:
        return None
    ends = (min(seconds - RESERVE, remaining) for seconds, _ in queue)
    return queue[0][1], min(end - (turn + 1) * relief_time for turn, end in enumerate(ends))
