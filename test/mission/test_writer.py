from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from affine_formation.mission.layout import team_document
from affine_formation.mission.model import Shape
from affine_formation.mission.reader import load_mission, parse_mission, read_mission_text, shipped_missions
from affine_formation.mission.writer import mission_document, mission_text


def assert_same(first, second):
    if is_dataclass(first):
        for field in fields(first):
            if field.name not in ("notes", "source", "stated", "untimed", "sampling", "ease_in", "ease_out"):
                assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif isinstance(first, np.ndarray):
        np.testing.assert_allclose(first, second, rtol=0, atol=1e-11)
    else:
        assert first == second


@pytest.mark.parametrize("path", [Path(__file__).with_name("format_1.yaml"), *shipped_missions()])
def test_a_written_mission_reads_back_the_same_also_in_plain_yaml(path):
    mission = load_mission(path)
    text = mission_text(mission)
    assert_same(read_mission_text(text), mission)
    assert yaml.safe_load(text) == mission_document(mission)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_chosen_graph_is_written_out(dimension):
    mission = parse_mission(team_document(120, dimension))
    again = read_mission_text(mission_text(mission))
    assert_same(again, mission)
    assert again.notes == ()


@pytest.mark.parametrize(
    "name", ['a: "b" # {c}', "yes", "1e3", "null", "two\nlines", "é\u00a0🚁\u2028x", "a\\n"]
)
def test_any_name_stays_text(paper, name):
    assert read_mission_text(mission_text(replace(paper, name=name))).name == name


def test_computed_values_keep_every_digit_and_a_goal_at_the_start_is_kept(paper):
    shape = Shape(tuple(np.array([1 / 3, 0.7, 1])), np.float64(1e-7), 0, (1e-20, 0, 0))
    mission = replace(paper, phases=(replace(paper.phases[0], shape=shape),), goal=(Shape(),))
    assert_same(read_mission_text(mission_text(mission)), mission)
    assert_same(parse_mission(mission_document(mission)), mission)
