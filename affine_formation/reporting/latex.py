"""A table as a LaTeX `tabular`, with the rules of the package booktabs."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from affine_formation.reporting.labels import FORMULA, Typeset
from affine_formation.text import printable

if TYPE_CHECKING:
    from affine_formation.reporting.tables import Column, Table

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "#$%&_{}"},
        # A row that began with one of these would give an option to the command before it.
        **{sign: f"{{{sign}}}" for sign in "[]*"},
        **{chr(ord("α") + place): f"$\\{name}$" for place, name in enumerate(_GREEK.split())},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "±": r"$\pm$",
        "°": r"$^\circ$",
        "²": "$^2$",
        "³": "$^3$",
        "µ": r"$\mu$",
    }
)


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it is written. Only a `Typeset` label keeps its mathematics."""
    if isinstance(text, Typeset):
        parts = FORMULA.split(text)
        return "".join(part if place % 2 else latex_text(part) for place, part in enumerate(parts))
    escaped = printable(unicodedata.normalize("NFC", text)).translate(_ESCAPES)
    # Two hyphens would become a dash.
    return escaped.replace("--", "-{}-").replace("--", "-{}-")


def latex_table(table: Table) -> str:
    r"""The rows that the page shows, to `\input` within a `table`. The caption is a comment above them."""
    about = latex_text(f"{table.title}. {table.caption}")
    lines = [f"% {line}" for line in textwrap.wrap(about, 100, break_long_words=False)]
    alignment = "".join("l" if column.decimals is None else "r" for column in table.columns)
    lines += [r"% Needs \usepackage{booktabs}.", r"\begingroup\setlength{\tabcolsep}{4pt}%"]
    lines += [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule"]
    if any(title for title, _ in table.groups):
        lines += _group_rows(table.groups)
    lines.append(_row(map(_heading, table.columns)))
    for rows in filter(None, (table.shown or table.rows, table.totals)):
        lines.append(r"\midrule")
        lines += [_row(_cell(cell, c.decimals) for cell, c in zip(row, table.columns)) for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}\endgroup", ""])


def _heading(column: Column) -> str:
    """Within a group, two words stand above each other, so that the table fits across a page."""
    if not column.group:
        return latex_text(column.heading) + latex_text(f" ({column.unit})" if column.unit else "")
    first, _, rest = column.heading.partition(" ")
    if first.isalpha() and rest.isalpha():
        return rf"\shortstack[r]{{\strut {latex_text(first)}\\{latex_text(rest)}}}"
    return latex_text(column.heading)


def _group_rows(groups: Sequence[tuple[str, int]]) -> list[str]:
    cells, rules, first = [], "", 1
    for title, span in groups:
        cells.append(rf"\multicolumn{{{span}}}{{c}}{{{latex_text(title)}}}")
        rules += rf"\cmidrule(l){{{first}-{first + span - 1}}}" if title else ""
        first += span
    return [_row(cells), rules]


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(cell: str | float | None, decimals: int | None) -> str:
    if cell is None:
        return "--"
    if isinstance(cell, str):
        return latex_text(cell)
    return f"{round(cell, decimals) + 0.0:.{decimals}f}".replace("-", "$-$")
