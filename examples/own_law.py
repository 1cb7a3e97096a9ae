"""A follower law of your own. It works in `simulate`, `fly` and `replay` alike.

affine-formation simulate paper --law examples/own_law.py:VelocityFeedForward
"""

import numpy as np

from affine_formation import FollowerView


class VelocityFeedForward:
    """Aim at the neighbors' weighted mean, and move as they do. Each follower gets an instance of its own."""

    def step(self, view: FollowerView):
        """Return the position, velocity and acceleration to send. Row 0 of the view is the drone itself."""
        return view.weights @ view.position[1:], view.weights @ view.velocity[1:], np.zeros(3)
