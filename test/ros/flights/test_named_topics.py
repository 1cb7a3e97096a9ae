"""One recorded flight: its topics with named fields, and its arrays as a plain subscriber reads them."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from affine_formation.mission.reader import parse_mission
from affine_formation.mission.writer import mission_document
from test.support.rig import UNHURRIED, rigged

highlevel = pytest.importorskip("rosbags.highlevel")

TURN = {"name": "turn", "duration": 6, "translation": [0.3, 0.0], "strain": [0.9, 0.8], "rotation_deg": 20}


@pytest.fixture(scope="module")
def flown(paper, tmp_path_factory):
    """The mission, what rclpy subscribers got in mid-flight, and the bag as another library reads it."""
    from std_msgs.msg import Float64MultiArray

    from affine_formation.ros.transport.endpoints import best_effort

    brevity = {"altitude": 0.5, "takeoff": 2.5, "landing": 2.0, "safety": {"prove_names": False}}
    team = {key: mission_document(paper)[key] for key in ("format", "drones")}
    mission, folder = parse_mission(team | brevity | {"phases": [TURN]}), tmp_path_factory.mktemp("named")
    with rigged(mission, folder, replace(UNHURRIED, folder=str(folder), namespace="/lab/a")) as rig:
        arrays = {
            name: rig.node.subscription(Float64MultiArray, f"/lab/a/{name}", best_effort())
            for name in ("map", "directive", "cf3/step", "cf1/reference", "gate", "truth")
        }
        rig.start_all()
        rig.fly_to(9.0)
        live = {name: rig.until(subscription.latest) for name, subscription in arrays.items()}
        rig.finish()
    bag = {}
    # With no type store of its own, the reader has only the definitions in the bag, as Foxglove has.
    with highlevel.AnyReader([folder / "recording"]) as reader:
        for connection, _, data in reader.messages():
            topic = connection.topic.removeprefix("/recorded/").removeprefix("formation/")
            if not topic.endswith(("pose", "step", "cmd_full_state")):
                bag.setdefault(topic, []).append(reader.deserialize(data, connection.msgtype))
    return mission, live, bag


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def test_the_arrays_keep_their_layouts_and_their_labels_count_their_values(flown):
    _, live, _ = flown
    affine, directive, step = (np.array(live[name].data) for name in ("map", "directive", "cf3/step"))
    assert np.linalg.svd(affine[4:13].reshape(3, 3))[1] == pytest.approx([1.0, 0.9, 0.8])
    assert (affine[1] > 6, affine[2], affine[3]) == (True, 1.0, 0.0)
    assert directive[1:27].tolist() == [2.0] + [0.0] * 25
    assert (step[1], step[3], step[9]) == (2.0, 0.0, pytest.approx(0.5, abs=0.01))
    for name, message in live.items():
        (dimension,) = message.layout.dim
        assert (dimension.size, message.layout.data_offset) == (len(message.data), 0)
        # In a step, n counts the neighbors beyond the fourth. Elsewhere it counts the drones.
        assert values_in(dimension.label, 0 if name == "cf3/step" else 6) == len(message.data)


def values_in(label, n):
    def repeated(group):
        return ",".join([group[2]] * (int(group[1] or 0) + n))

    spelled = re.sub(r"(?:\((\d+)\+n\)|n)\*\((.*?)\)", repeated, label)
    return sum(int(size or 1) for size in re.findall(r"\w+(?:\[(\d+)\])?", spelled))


def test_the_map_and_the_frames_put_each_target_in_the_same_place(flown):
    mission, _, bag = flown
    matrix = np.array([xyz(bag[f"matrix/row_{axis}"][-1].vector) for axis in "xyz"])
    targets = mission.initial @ matrix.T + xyz(bag["translation"][-1].vector)
    frames = {frame.child_frame_id: frame.transform for frame in bag["tf"][-1].transforms}
    assert np.array(
        [xyz(frames[f"lab/a/{name}/target"].translation) for name in mission.names]
    ) == pytest.approx(targets)
    turn = frames["lab/a"].rotation
    assert Rotation.from_quat([*xyz(turn), turn.w]).as_rotvec(degrees=True) == pytest.approx([0, 0, 20])
    assert xyz(bag["principal_strains"][-1].vector) == pytest.approx([0.9, 0.8, 1.0])
    assert xyz(bag["cf1/desired"][-1].points[0].transforms[0].translation) == pytest.approx(targets[0])
    (path,) = bag["path"]
    assert xyz(path.poses[0].pose.position) == pytest.approx(mission.initial.mean(axis=0))
    assert xyz(path.poses[-1].pose.position) == pytest.approx(targets.mean(axis=0))
    assert bag["least_separation"][-1].data == pytest.approx(pdist(targets).min(), abs=0.03)


def test_the_errors_the_modes_the_bounds_and_the_markers_are_recorded(flown):
    mission, _, bag = flown
    for topic in ("mode", "cf4/mode"):
        assert [message.data for message in bag[topic]][:4] == ["wait", "take_off", "fly", "land"]
    errors = [
        np.hypot(*xyz(each.vector)[:2]) for name in mission.names for each in bag[f"{name}/global_error"]
    ]
    assert max(errors) == pytest.approx(max(each.data for each in bag["worst_error"]), abs=0.005)
    assert 0 < max(np.linalg.norm(xyz(each.vector)) for each in bag["cf4/local_error"]) < 0.1
    assert bag["least_strain"][-1].data == pytest.approx(0.8, abs=0.02)
    assert bag["strain_floor"][-1].data == mission.strain_floor
    closest = min(pdist(mission.initial))
    assert bag["error_bound"][0].data == pytest.approx(closest / 2 - mission.radius, abs=0.005)
    assert {marker.ns for marker in bag["markers"][-1].markers} >= {"drones", "names", "targets", "graph"}
