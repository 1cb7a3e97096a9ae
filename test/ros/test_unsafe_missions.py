"""An unsafe mission flies in a simulator that the flight starts itself, and nowhere else."""

import pytest

from affine_formation.errors import InputError
from affine_formation.mission.reader import with_value
from affine_formation.ros.bringup.preparation import FlightArguments, from_launch_arguments, prepare_flight
from affine_formation.ros.process import parameters
from affine_formation.ros.process.options import FlightOptions, require_own_simulator, settle_options


@pytest.mark.parametrize("backend", ["embedded", "sim"])
def test_a_simulator_of_ones_own_flies_an_unsafe_mission_only_when_asked(paper, backend):
    rushed = with_value(paper, "phases.2.duration", 2)
    assert (
        settle_options(rushed, FlightOptions(backend, own_server=True, allow_unsafe=True)).verdict == "unsafe"
    )
    with pytest.raises(InputError, match="With --allow-unsafe"):
        settle_options(rushed, FlightOptions(backend, own_server=True))


@pytest.mark.parametrize(
    "given",
    [
        {"backend": "cpp"},
        {"backend": "cflib", "computer": "other"},
        {"backend": "embedded", "attach": True},
        {"backend": "sim", "attach": True},
        {"backend": "embedded", "domain": 77},
    ],
    ids=str,
)
def test_the_permission_is_refused_wherever_a_real_drone_could_listen(tmp_path, given):
    texts = {"mission": "paper", "output": str(tmp_path / "run"), "allow_unsafe": "true"}
    arguments = from_launch_arguments(texts | {name: str(value) for name, value in given.items()})
    assert arguments == FlightArguments("paper", output=texts["output"], allow_unsafe=True, **given)
    with pytest.raises(InputError) as refusal:
        prepare_flight(arguments)
    assert refusal.value.code == "not_simulated"
    assert not list(tmp_path.iterdir())


def test_a_node_refuses_an_unsafe_flight_whose_backend_a_launch_file_has_overridden():
    values = parameters.with_defaults("leader", {"mission": "paper", "drone": "cf1", "backend": "cpp"})
    with pytest.raises(InputError, match="the backend cpp has real drones"):
        require_own_simulator(parameters.to_options(values, verdict="unsafe", own_server=True))
    assert "allow_unsafe" not in parameters.PARAMETERS
