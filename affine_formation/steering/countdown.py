"""The seconds for which a steered team may still fly on its batteries.

    left = T - max(t, t_V)

T is what `check` allows for full batteries, and t the time since the go. t_V is the longest that any drone
would have had to hover on a full battery to come down to the voltage that it reports.
"""

import numpy as np

from affine_formation.arrays import Flags
from affine_formation.mission.model import Mission
from affine_formation.monitor.relief.schedule import BatteryGauge


class Countdown:
    """Counts down from `seconds`, and sooner if a voltage says so. Only drones `in_team` (N,) count."""

    def __init__(self, mission: Mission, seconds: float) -> None:
        self.seconds = seconds
        self.in_team: Flags = np.ones(len(mission.names), bool)
        self._gauges = [BatteryGauge(mission, drone) for drone in range(len(mission.names))]
        self._spent = np.zeros(len(mission.names))

    def read(self, drone: int, stamp: float, voltage: float) -> None:
        """Take the voltage of a drone's status."""
        gauge = self._gauges[drone]
        gauge.read(stamp, voltage)
        self._spent[drone] = gauge.full - gauge.left(0.0)

    def left(self, flown: float) -> float:
        """The seconds that are left, `flown` seconds after the go."""
        return self.seconds - float(self._spent.max(initial=flown, where=self.in_team))
