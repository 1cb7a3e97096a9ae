"""The width and the Matplotlib settings of figures: ours, a user's on top, and those that print needs."""

import logging
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.rcsetup import cycler

from affine_formation.errors import InputError
from affine_formation.folders import expanded
from affine_formation.mission.values import suggestion
from affine_formation.text import decode_text, listed

WIDTHS = {"one-column": 3.5, "two-column": 7.16}
"""In inches. These are the column and the text of an IEEE paper."""

INK, MUTED, WALL, DANGER = "#1c2430", "#6b7685", "#c5cad3", "#c2362b"
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#555555")
"""Mostly Okabe and Ito's, which the color-blind can tell apart. More series than this are drawn as a band."""

_MARKERS = "os^DvP<h"
_DASHES = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1.2)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (9, 2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (2, 2.5)),
    (0, (8, 1.2, 3, 1.2)),
)
_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": 72.27}
"""The point is TeX's, in which LaTeX gives the width of a column."""
_LEAST_WIDTH, _MOST_WIDTH = 3.0, 20.0
_NARROW = 5.0
"""Below this many inches, panels stand above each other instead of side by side."""
_MOST_STYLE_BYTES = 1_000_000

_FONT, _FONT_SIZE = "DejaVu Sans", 8.0
_TYPE_SIZES = {"axes.titlesize": 8.5, "legend.fontsize": 7, "xtick.labelsize": 7, "ytick.labelsize": 7}
"""In points. They grow with a style's `font.size`."""

_DEFAULTS: dict[Any, Any] = {
    "font.family": [_FONT],
    "font.size": _FONT_SIZE,
    "axes.prop_cycle": cycler("color", PALETTE),
    "axes.titlelocation": "left",
    # Left to itself, Matplotlib measures every tick again to place each title.
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e7eaee",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.handlelength": 2.2,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.1,
    "savefig.dpi": 180,
    "text.color": INK,
    "xtick.color": INK,
    "ytick.color": INK,
}
_FIXED = {
    # Journals refuse Type 3 fonts, and fonts that are not embedded.
    "pdf.fonttype": 42,
    "pdf.use14corefonts": False,
    # Cropping would change the width, and so the size of the type on the page.
    "savefig.bbox": None,
    "figure.autolayout": False,
    # LaTeX would run the names of drones and phases as code.
    "text.usetex": False,
}
_NOT_STYLE = ("backend", "interactive")


@dataclass(frozen=True)
class FigureStyle:
    """The `width` of figures in inches, a user's Matplotlib `settings`, and `notes` on those passed over."""

    width: float = WIDTHS["two-column"]
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


DEFAULT_STYLE = FigureStyle()


def read_style(width: str | None = None, styles: Sequence[str | Path] = ()) -> FigureStyle:
    """Check a width, and read Matplotlib styles by file or by name. A later style overrides an earlier."""
    settings: dict[Any, Any] = {}
    for style in styles:
        settings |= _settings(str(style))
    with mpl.rc_context({**_DEFAULTS, **settings}):
        try:
            findfont(FontProperties(), fallback_to_default=False)
        except ValueError:
            raise InputError(
                f"--style {listed(map(str, styles))}: no font is installed for font.family "
                f"{', '.join(mpl.rcParams['font.family'])}. Matplotlib brings STIXGeneral, which is like "
                "Times, and DejaVu Serif.",
                "bad_option",
            ) from None
    ignored = [key for key, value in _FIXED.items() if settings.get(key, value) != value]
    ignored += ["figure.figsize"] * ("figure.figsize" in settings and width is None)
    note = (
        f"The style's {listed(ignored)} had no effect. A figure has the size that --width gives it, and "
        "embeds TrueType fonts without running LaTeX."
    )
    inches = DEFAULT_STYLE.width if width is None else _inches(str(width))
    return FigureStyle(inches, settings, (note,) if ignored else ())


def _inches(width: str) -> float:
    text = width.strip().lower()
    if text in WIDTHS:
        return WIDTHS[text]
    length = re.fullmatch(rf"(\d+\.?\d*|\.\d+) *({'|'.join(_PER_INCH)})", text)
    if length is None:
        raise InputError(
            f'--width "{width}": write {", ".join(WIDTHS)}, or a length such as 84mm, 8.4cm, 3.3in or 252pt.',
            "bad_option",
        )
    per_inch = _PER_INCH[length[2]]
    if not _LEAST_WIDTH <= (inches := float(length[1]) / per_inch) <= _MOST_WIDTH:
        limits = f"{_LEAST_WIDTH * per_inch:g} to {_MOST_WIDTH * per_inch:g} {length[2]}"
        raise InputError(f"--width is {width}, but must be from {limits}.", "bad_option")
    return inches


def _settings(style: str) -> dict[str, Any]:
    path = expanded(style)
    if not path.is_file():
        if style not in mpl.style.available:
            raise InputError(
                f'--style "{style}" is neither a file nor one of Matplotlib\'s styles. '
                f"{suggestion(style, mpl.style.available)}",
                "no_file",
            )
        return {str(key): value for key, value in mpl.style.library[style].items()}
    if path.stat().st_size > _MOST_STYLE_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no Matplotlib style. Name a .mplstyle file.")
    # Matplotlib reads only UTF-8, and only logs a line that it cannot use.
    log, complaints = logging.getLogger("matplotlib"), BufferingHandler(_MOST_STYLE_BYTES)
    with tempfile.NamedTemporaryFile("w", encoding="utf-8") as copy:
        copy.write(decode_text(path.read_bytes(), str(path)))
        copy.flush()
        log.addHandler(complaints)
        try:
            settings = mpl.rc_params_from_file(copy.name, use_default_template=False)
        finally:
            log.removeHandler(complaints)
    for complaint in complaints.buffer:
        if complaint.levelno >= logging.WARNING:
            problem = complaint.getMessage().strip().partition("\n")[0].replace(copy.name, str(path))
            raise InputError(f"--style: {problem[:300]}. Correct that line, or remove it.", "syntax")
    return {str(key): value for key, value in dict.items(settings) if key not in _NOT_STYLE}


@contextmanager
def report_style(style: FigureStyle = DEFAULT_STYLE) -> Iterator[None]:
    """The Matplotlib settings within which every figure must be drawn and saved."""
    scale = style.settings.get("font.size", _FONT_SIZE) / _FONT_SIZE
    sizes = {key: scale * size for key, size in _TYPE_SIZES.items()}
    settings: Any = {**_DEFAULTS, **sizes, **style.settings, **_FIXED, "figure.figsize": (style.width, 1)}
    # Ours supplies the letters that a style's font lacks.
    settings["font.family"] = list(dict.fromkeys([*settings["font.family"], _FONT]))
    with mpl.rc_context(settings), warnings.catch_warnings(), np.errstate(invalid="ignore"):
        # A name in a script that the font lacks shows as boxes, and a gap in every series is only a gap.
        warnings.filterwarnings("ignore", "Glyph .* missing|All-NaN|Mean of empty slice|Degrees of freedom")
        yield


def figure_width() -> float:
    """The width in inches of the figures that are being drawn."""
    return float(mpl.rcParams["figure.figsize"][0])


def is_narrow() -> bool:
    """Whether the figures that are being drawn are for one column."""
    return figure_width() < _NARROW


def type_size(points: float) -> float:
    """A size of type that suits our `font.size`, scaled to that of the style."""
    return points * float(mpl.rcParams["font.size"]) / _FONT_SIZE


def line_look(number: int) -> dict[str, Any]:
    """The color and the dashes of a series. Dashes tell series apart in gray."""
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    own = cycle[number % len(cycle)]
    dashes = own.get("linestyle", _DASHES[number % len(_DASHES)])
    return {"color": own.get("color", PALETTE[number % len(PALETTE)]), "linestyle": dashes}


def marker(number: int) -> Any:
    """The marker of a series."""
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    return cycle[number % len(cycle)].get("marker", _MARKERS[number % len(_MARKERS)])
