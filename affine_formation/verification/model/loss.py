"""Predict the flight of a team that has lost drones, on the path of the whole team's mission."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from affine_formation.mission.model import Mission
from affine_formation.mission.survivors import Survivors
from affine_formation.verification.model.nominal_path import NominalPath, nominal_path
from affine_formation.verification.model.prediction import Prediction, predict

_BY_DRONE = ("target", "speed", "acceleration", "team_velocity", "own_velocity")


def predict_survivors(survivors: Survivors, clock: float = 0.0) -> Prediction:
    """The flight of `survivors.alone`. What is before `clock` has no spread, since it went well already."""
    whole, present = _whole_path(survivors.planned), np.flatnonzero(~survivors.absent)
    nominal = replace(whole, **{key: getattr(whole, key)[:, present] for key in _BY_DRONE})
    prediction = predict(survivors.alone, nominal=nominal)
    if prediction.failure:
        return prediction
    ahead = (nominal.time > min(clock, nominal.time[nominal.phases][-1]) - nominal.step)[:, None, None]
    spread, local_spread = prediction.spread * ahead, prediction.local_spread * ahead
    return replace(prediction, spread=spread, local_spread=local_spread, hop=None)


@lru_cache(maxsize=1)
def _whole_path(mission: Mission) -> NominalPath:
    return nominal_path(mission)
