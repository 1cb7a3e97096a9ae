import math

import pytest

from affine_formation import InputError
from affine_formation.steering.script import Command, read_commands

CLEAN = "time,vx,turn_deg_s,strain_2,goal_x,goal_y\n0,0.25,90,,,\n2.5,,,0.7,1,-2\n30,,,,,\n"
EXPECTED = [
    Command(0, (0.25, 0, 0), math.pi / 2),
    Command(2.5, strains=(0, 0.7, 0), goal=(1, -2)),
    Command(30),
]


def read(tmp_path, content):
    path = tmp_path / "steer.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_commands(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        "\ufeff" + CLEAN.replace("\n", "\r\n") + "\r\n",
        CLEAN.encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "# a rehearsal\n" + CLEAN.replace("time,vx", "Time (s), VX [m/s]"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


def test_a_nan_that_is_written_out_is_a_command(tmp_path):
    assert math.isnan(read(tmp_path, "time,vx\n0,nan\n1,\n")[0].velocity[0])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header"),
        ("time,vx\n", "line 1: is a header with no rows"),
        ("time,turn_deg\n0,1\n", 'Did you mean "turn_deg_s"'),
        ("time,vx,vx\n0,1,1\n", "twice"),
        ("time,vx (cm/s)\n0,1\n", "Convert it to m/s"),
        ("time,vx\n0,fast\n", "line 2: vx is 'fast'"),
        ("time,vx\n2,1\n1,0\n", "line 3: time goes back from 2 to 1"),
        ("time,vx\n1700000000,1\n", "from 0 to 3600 s"),
        ("time,vx\n0,1\n,2\n", "line 3: has no time"),
        ("time,goal_x\n0,1\n", "both goal_x and goal_y"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)
