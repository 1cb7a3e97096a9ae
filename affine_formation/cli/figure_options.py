"""The options that prepare figures and tables for a paper."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from affine_formation.reporting.figures.style import FigureStyle

_OPTIONS = ("width", "style", "label", "plot", "against")


def add_figure_options(parser: argparse.ArgumentParser, title: str) -> None:
    """Declare `--width`, `--style`, `--label`, `--plot` and `--against`."""
    group = parser.add_argument_group(title)
    group.add_argument("--width", help="one-column, two-column (the default), or a length such as 84mm")
    group.add_argument(
        "--style", action="append", default=[], help="a Matplotlib style, by file or name. May be repeated"
    )
    group.add_argument(
        "--label",
        action="append",
        default=[],
        metavar="NAME=TEXT",
        help="show this text for a swept key, a swept value or a compared recording, with mathematics "
        "between dollar signs. May be repeated",
    )
    group.add_argument(
        "--plot",
        action="append",
        default=[],
        metavar="RESULTS",
        help="what to draw of a study, with commas: follower_rmse, leader_rmse, max_error, min_separation, "
        "min_clearance, failures",
    )
    group.add_argument("--against", metavar="KEY", help="the swept key for the horizontal axis")


def given_figure_options(arguments: argparse.Namespace) -> list[str]:
    """Those of these flags that the command line has."""
    return [f"--{name}" for name in _OPTIONS if getattr(arguments, name) not in (None, [])]


def figure_style(arguments: argparse.Namespace) -> FigureStyle:
    """The width and the style that the command line asks for."""
    from affine_formation.reporting.figures.style import read_style

    return read_style(arguments.width, arguments.style)
