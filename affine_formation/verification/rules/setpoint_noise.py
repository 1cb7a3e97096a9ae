"""Check that the weights of a general graph do not drive the noise of a setpoint into the limiter.

The noise of Σ w_j r_j is ‖w‖ times that of a pose. Between its neighbors a follower has ‖w‖ ≤ 1, but outside
them it may have several times that. A limiter that clips most setpoints makes the loop later than predicted.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.model import Mission
from affine_formation.verification.model.linearize import Input, Role, linearize_law
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.model.team_loop import TeamLoop, team_loop
from affine_formation.verification.rules.verdict import Problem

_UNCLIPPED = 2.0
"""Standard deviations along each axis that must pass the limiter. It then clips one setpoint in seven."""


def judge_setpoint_noise(prediction: Prediction) -> Iterator[Problem]:
    """Yield a problem if noise takes more than the path leaves of `safety.max_acceleration`."""
    if prediction.mission.control.graph == "general":
        found = (each for team in prediction.mission.in_formation for each in _judge_graph(prediction, team))
        yield from islice(found, 1)


def _judge_graph(prediction: Prediction, mission: Mission) -> Iterator[Problem]:
    formed = prediction.nominal.formed
    lab, team, speed = mission.lab, team_loop(mission), prediction.speed[formed].max()
    pose = np.sqrt((lab.noise**2 + (lab.jitter * speed) ** 2 / 12) / (1 - lab.dropout))
    noise = _UNCLIPPED * pose * _noise_gains(team) * ~team.position_only
    left = mission.safety.max_acceleration - prediction.acceleration[formed].max(axis=0)
    drone = int((noise - left).argmax())
    if 0 < left[drone] < noise[drone]:
        name, norm = mission.names[drone], np.linalg.norm(mission.control_graph.weights[drone])
        text = (
            f"The weights of {name} multiply the noise of the poses by {norm:.1f}. Its setpoints then jitter "
            f"by {noise[drone]:.1f} m/s², and its path leaves {left[drone]:.1f} m/s² of "
            "safety.max_acceleration. Give it neighbors that surround it better, or lower "
            "control.gains.observer."
        )
        yield Problem("setpoint_noise", text, (name,))


def _noise_gains(team: TeamLoop) -> Floats:
    """(N,) in m/s² per meter of noise: of a setpoint's acceleration, or of the change of its velocity."""
    variances = np.zeros((len(team.kinds), 2, 2, 3))
    for index, kind in enumerate(team.kinds):
        law, poses = linearize_law(*kind), slice(2 if kind.role >= Role.FOLLOWING else 1)
        steps = law.steps[:, poses]
        impulses = np.stack([steps[:, :, 1] / law.period, np.cumsum(steps[:, :, 2], axis=0)], axis=2)
        variances[index, poses] = (impulses**2).sum(axis=0)
    each, squared_norms = variances[team.kind_of], (team.graph.weights**2).sum(axis=1)
    total = each[:, Input.OWN] + each[:, Input.POSITION] * squared_norms[:, None, None]
    gains: Floats = np.sqrt(total.max(axis=(1, 2)))
    return gains
