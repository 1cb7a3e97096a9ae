"""A team of real nodes loses a drone, and flies on."""

from test.support.killed_leader import VICTIM, fly_with_a_killed_leader


def test_a_leaders_process_is_killed_in_the_passage_and_the_rest_complete(tmp_path):
    flight = fly_with_a_killed_leader(tmp_path, steered=False)
    print(flight["story"])
    summary = flight["summary"]
    assert (summary["outcome"], summary["left"], summary["contacts"]) == ("completed", [VICTIM], [])
    assert flight["last_error"] < 0.02
    assert flight["landed_softly"]
    assert flight["replay"]["events_match"]
    assert flight["replay"]["max_setpoint_difference_m"] < 0.001
