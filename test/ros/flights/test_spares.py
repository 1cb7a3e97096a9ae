"""A relief, flown by the nodes."""

import numpy as np

from affine_formation.protocol import topics
from test.support.relief import PLANAR, team_with_spares


def call(rig, service):
    from std_srvs.srv import Trigger

    client = rig.node.client(Trigger, service)
    rig.until(lambda: client.ready)
    client.call()
    ((_, reply),) = rig.until(lambda: list(client.replies()))
    return reply.success, reply.message


def test_the_services_send_a_leader_home_and_a_spare_to_its_place(make_rig):
    phases = [{"duration": 60, "rotation_deg": 120}]
    keys = {"phases": phases, "takeoff": 3, "landing": 3, "control": {"rate": 30}}
    rig = make_rig(team_with_spares(PLANAR[:2] + PLANAR[4:], 1, **keys).with_spares)
    rig.start_all()
    rig.until(lambda: "formed" in rig.codes())
    assert call(rig, topics.SEND_IN_SERVICE) == (False, "No place is empty. Send a drone home first.")
    assert not rig.motors()[-1, 4]
    assert call(rig, topics.send_home_service("cf1"))[0]
    assert call(rig, topics.SEND_IN_SERVICE)[0]
    rig.until(lambda: {"joined", "not_relieved", "arrived"} & set(rig.codes()), patience=150)
    status = rig.status(lambda status: status.drones["cf5"]["role"] != "coming in")
    assert (status.drones["cf5"]["role"], status.drones["cf5"]["place"]) == ("leader", "cf1")
    rig.go_on(2.5)
    assert float(rig.operator.status.team["worst_error_cm"]) < 5
    assert rig.codes("warn", "land", "contact") == []
    assert rig.ask("land")[0]
    rig.finish()
    assert rig.landed_softly()
    position = rig.truth()[1]
    assert np.linalg.norm(position[:, 4, None] - position[:, :4], axis=-1).min() > 0.25
