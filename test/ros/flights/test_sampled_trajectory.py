"""A trajectory from samples, through the nodes."""

import shutil

import numpy as np

from affine_formation.mission.reader import load_mission
from affine_formation.mission.trajectory import Trajectory


def test_the_nodes_fly_the_figure_eight_closely_without_its_file(make_rig, config, tmp_path):
    mission = load_mission(shutil.copytree(config, tmp_path / "own") / "figure-eight.yaml")
    shutil.rmtree(tmp_path / "own")
    rig = make_rig(mission)
    rig.start_all()
    rig.finish()
    assert rig.codes()[-1] == "completed"
    time, position, _ = rig.truth()
    clock = time - next(event.time_s for event in rig.operator.events if event.code == "formed")
    during = (clock > 0) & (clock < 30)
    errors = position[during] - Trajectory(mission).sample(clock[during]).targets(mission.initial)
    assert np.linalg.norm(errors, axis=-1)[:, mission.graph.followers].max() < 0.02
