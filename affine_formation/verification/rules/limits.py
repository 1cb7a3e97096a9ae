"""Check the motion against its limits, and say why a flight could not be predicted."""

from collections.abc import Iterator

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.onboard import LAGS, PID_SPEED_LIMIT
from affine_formation.text import listed
from affine_formation.verification.model.drone_loop import height_integral_gain
from affine_formation.verification.model.linearize import LinearizationError
from affine_formation.verification.model.nyquist import DELAY_MARGIN, RESPONSE_MARGIN, Instability
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.rules.setpoint_noise import judge_setpoint_noise
from affine_formation.verification.rules.thrust import judge_trim
from affine_formation.verification.rules.verdict import Problem, breach


def failure_problem(prediction: Prediction, failure: Instability | LinearizationError) -> Problem:
    """Why a flight could not be predicted."""
    mission = prediction.mission
    law = mission.control.label
    if isinstance(failure, LinearizationError):
        return Problem("law_failed", f'The law "{law}" {failure}, so its flight cannot be predicted.')
    names = tuple(mission.names[drone] for drone in failure.drones)
    if failure.code == "unstable_attitude":
        text = (
            f"The attitude loop of {listed(names)} is unstable or nearly so, with motors that lag by "
            f"{1000 * mission.vehicles[failure.drones[0]].motor_lag:g} ms. Check the vehicle's motor_lag and "
            "inertia, or raise the firmware's ctrlMel.kw_xy against its kR_xy."
        )
        return Problem(failure.code, text, names)
    state = {
        "unstable": "is unstable",
        "nearly_unstable": f"is within {1000 * DELAY_MARGIN:g} ms of delay, or {100 * RESPONSE_MARGIN:g} % "
        "of its response, of being unstable",
        "stability_unproven": "amplifies motion, and is too large or too mixed to be shown stable",
    }[failure.code]
    if failure.eigenvalue is None:
        lab = mission.lab
        text = (
            f"The own loop of {listed(names)} {state}, under the {law} law with these gains, "
            f"{mission.controllers[failure.drones[0]]} on board, poses {1000 * lab.sensor_delay:g} ms "
            f"late and setpoints {1000 * lab.radio_delay:g} ms late."
        )
        if round(lab.pose_copies) > 1:
            key = f"{mission.description.section}.pose_copies"
            text += f" Each pose comes {round(lab.pose_copies)} times ({key})."
    elif (worst := mission.control_graph.eigenvalues().real.max(initial=0.0)) >= 1:
        text = (
            f"The graph cannot hold the formation under any law: the weights among {listed(names)} have an "
            f"eigenvalue with the real part {worst:.3g}, and from 1 on, an error pushes itself on. Use other "
            "weights or links. Those of a positive semidefinite stress matrix have none."
        )
        return Problem("unstable_graph", text, names)
    else:
        text = (
            f"The graph has cycles among {listed(names)}, and under the {law} law that loop {state}, at an "
            f"eigenvalue of modulus {abs(failure.eigenvalue):.2f}. A graph without cycles has no such loop."
        )
    return Problem(failure.code, text, names)


def judge_limits(prediction: Prediction) -> Iterator[Problem]:
    """Yield a problem for each limit that would clip the predicted flight, which is then no longer linear."""
    safety = prediction.mission.safety
    yield from judge_trim(prediction)
    yield from judge_setpoint_noise(prediction)
    text = "must fly at {:.2f} m/s, but safety.max_speed is {:g} m/s"
    yield from breach(prediction, "speed", prediction.speed, safety.max_speed, text)
    text = "must accelerate at {:.2f} m/s², but safety.max_acceleration is {:g} m/s²"
    yield from breach(prediction, "acceleration", prediction.acceleration, safety.max_acceleration, text)
    text = "needs {:.2f} times the torque that its motors have left to tilt it. Give that move more time"
    yield from breach(prediction, "torque", prediction.steering, 1.0, text)
    text = "needs {:.2f} m/s to keep up, but its on-board controller asks for {:g} m/s at most"
    yield from breach(prediction, "onboard_speed", _cascade_demand(prediction), PID_SPEED_LIMIT, text)


def _cascade_demand(prediction: Prediction) -> Floats:
    """(T, N) the speed that a PID or INDI cascade asks for along any axis; zero for other controllers."""
    gain = np.array([1 / LAGS.get(name, np.inf) for name in prediction.mission.controllers])[:, None]
    if not gain.any():
        return np.zeros(prediction.speed.shape)
    demand = gain * prediction.local_lag
    wound = prediction.nominal.step * np.cumsum(prediction.local_lag[..., 2], axis=0)
    demand[..., 2] += wound * [height_integral_gain(name) for name in prediction.mission.controllers]
    most: Floats = (abs(demand) + gain * prediction.local_spread[..., [0, 0, 1]]).max(axis=-1)
    return most * (gain[:, 0] > 0)
