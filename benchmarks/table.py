"""The table in docs/performance.md, which is also where earlier measurements are kept."""

import re
from dataclasses import dataclass

START, END = "<!-- make bench: start -->", "<!-- make bench: end -->"
_HEADING = ["| row | what | measured | beside | target | met |", "|---|---|---|---|---|---|"]


@dataclass(frozen=True)
class Line:
    what: str
    measured: str
    beside: str = ""
    target: str = ""
    met: bool | None = None

    def text(self, row: str) -> str:
        verdict = "" if self.met is None else "yes" if self.met else "**no**"
        cells = [f"`{row}`", self.what, self.measured, self.beside, self.target, verdict]
        return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def with_row(page: str, order: list[str], row: str, lines: list[Line], setting: str) -> str:
    """The page with one row replaced. Every row keeps the date and machine on which it was measured."""
    before, _, rest = page.partition(START)
    table, found, after = rest.partition(END)
    if not found:
        raise ValueError(f"the page needs the lines {START} and {END}.")
    rows = {name: [line for line in table.splitlines() if line.startswith(f"| `{name}` |")] for name in order}
    settings = {
        name: where
        for names, where in re.findall(r"^- (`.*?`): (.*)$", table, re.MULTILINE)
        for name in re.findall(r"`(\w+)`", names)
    }
    rows[row], settings[row] = [line.text(row) for line in lines], setting
    measured = [name for name in order if rows[name] and name in settings]
    notes = [
        f"- {', '.join(f'`{name}`' for name in measured if settings[name] == where)}: {where}"
        for where in dict.fromkeys(settings[name] for name in measured)
    ]
    body = [*_HEADING, *(line for name in order for line in rows[name]), "", *notes]
    return "\n".join([before + START, "", *body, "", END + after])
