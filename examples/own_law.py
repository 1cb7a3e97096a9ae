r"""Laws of your own. The same classes run in `check`, `simulate`, `replay` and `fly`.

affine-formation simulate paper --law examples/own_law.py:VelocityFeedForward
affine-formation simulate paper --law examples/own_law.py:VelocityFeedForward \
    --set control.parameters.gain=0.8
affine-formation simulate paper --set control.leader_law=examples/own_law.py:StifferLeader
"""

import numpy as np

from affine_formation import FollowerView, LeaderView


class VelocityFeedForward:
    """Aim at the weighted mean of the neighbors, and feed the share `gain` of their velocity forward.

    `gain` comes from the mission's `control.parameters`. Each follower gets an instance of its own, so a law
    may keep state between steps.
    """

    def __init__(self, gain: float = 1.0):
        self.gain = gain

    def step(self, view: FollowerView):
        """Return the position, velocity and acceleration to send. Row 0 of the view is the drone itself."""
        position = view.weights @ view.position[1:]
        velocity = self.gain * view.weights @ view.velocity[1:]
        return position, velocity, np.zeros(3)


class StifferLeader:
    """Send the target with its motion, and add `kp`, in 1/s², to the on-board position gain."""

    def __init__(self, kp: float = 1.0):
        self.kp = kp

    def step(self, view: LeaderView):
        """Return the position, velocity and acceleration to send."""
        pull = self.kp * (view.target - view.position)
        return view.target, view.target_velocity, view.target_acceleration + pull
