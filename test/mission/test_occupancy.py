import numpy as np
import pytest
from PIL import Image

from affine_formation.errors import InputError
from affine_formation.geometry.obstacles import clearance
from affine_formation.mission.reader import parse_mission, read_mission_text
from affine_formation.mission.writer import mission_text

HEADER = "image: room.png\nresolution: 0.1\norigin: [2, -1, 0]\nfree_thresh: 0.25\nsaved_by: someone\n"


def room(folder, pixels, header=HEADER, **options):
    Image.fromarray(pixels).save(folder / "room.png")
    (folder / "room.yaml").write_text(header)
    document = {
        "drones": {"a": [0, 0], "b": [1, 0], "c": [0, 1]},
        "obstacles": [{"name": "lab", "map": {"file": "room.yaml", **options}, "top": 2}],
    }
    return parse_mission(document, folder / "mission.yaml")


def cell_centers(shape):
    row, column = np.indices(shape)
    return np.stack([2 + 0.1 * (column + 0.5), -1 + 0.1 * (shape[0] - row - 0.5), np.ones(shape)], axis=-1)


def walled():
    pixels = np.zeros((30, 40), dtype=np.uint8)
    pixels[2:-2, 2:-2] = 254
    pixels[5:9, 10:14] = 0
    pixels[20:24, 30:33] = 205
    return pixels


@pytest.mark.parametrize(
    ("pixels", "more"),
    [
        (walled(), ""),
        (255 - walled(), "negate: 1"),
        (walled().astype(np.uint16) * 257, ""),
        (np.dstack([walled()] * 3), ""),
    ],
)
def test_exactly_the_occupied_cells_are_inside_with_the_top_row_at_greatest_y(tmp_path, pixels, more):
    mission = room(tmp_path, pixels, HEADER + more, unknown="free")
    assert len(mission.obstacles) == 2
    np.testing.assert_array_equal(clearance(cell_centers((30, 40)), mission.obstacles) < 0, walled() == 0)


def test_unexplored_cells_block_even_under_the_usual_free_threshold(tmp_path):
    inside = clearance(cell_centers((30, 40)), room(tmp_path, walled()).obstacles) < 0
    np.testing.assert_array_equal(inside, walled() < 254)


def test_the_origins_yaw_turns_the_map_about_its_corner(tmp_path):
    mission = room(
        tmp_path, np.zeros((10, 20), dtype=np.uint8), HEADER.replace("-1, 0]", f"-1, {np.pi / 2}]")
    )
    outline = mission.obstacles[0].rings[0]
    np.testing.assert_allclose([outline.min(axis=0), outline.max(axis=0)], [[1, -1], [2, 1]])


@pytest.mark.parametrize("seed", range(4))
def test_smoothed_outlines_cover_every_occupied_cell_and_outlive_the_map_file(tmp_path, seed):
    row, column = np.indices((60, 60))
    blocked = (abs(row - 0.3 * (seed + 1) * column) < 3) | (
        np.random.default_rng(seed).random((60, 60)) < 0.05 * seed
    )
    text = mission_text(room(tmp_path, np.where(blocked, 0, 254).astype(np.uint8)))
    (tmp_path / "room.png").unlink()
    obstacles = read_mission_text(text).obstacles
    corners = cell_centers((60, 60))[blocked][:, None] + 0.05 * np.array(
        [[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]]
    )
    assert clearance(corners, obstacles).max() < 1e-5
    if seed == 0:
        assert len(obstacles[0].rings[0]) < blocked.any(axis=1).sum()


def test_a_free_map_has_no_obstacles(tmp_path):
    assert room(tmp_path, np.full((5, 5), 254, dtype=np.uint8)).obstacles == ()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("room.png", "gone.png", "line 1: there is no image"),
        ("room.png", "room.yaml", "cannot be read as an image"),
        ("resolution: 0.1\n", "", 'needs "resolution"'),
        ("0.1", "0,1", "line 2: .* with a point"),
        ("saved_by: someone", "negat: 1", 'line 5: .* Did you mean "negate"'),
        ("[2, -1", "[999, -1", "beyond the limit of 1000 m"),
        ("0.25", "0.9", "above occupied_thresh"),
    ],
)
def test_a_broken_map_names_its_cause(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        room(tmp_path, walled(), HEADER.replace(old, new))


def test_an_enormous_image_is_refused_from_its_header(tmp_path):
    (tmp_path / "huge.pgm").write_bytes(b"P5 6000 6000 255\n")
    with pytest.raises(InputError, match="limit of 25,000,000 cells"):
        room(tmp_path, walled(), HEADER.replace("room.png", "huge.pgm"))
