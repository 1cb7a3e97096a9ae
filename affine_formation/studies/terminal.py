"""A study's summary, printed for people."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from affine_formation.reporting.terminal import centimeters, plain_console, print_table
from affine_formation.studies.naming import key_names, key_unit, value_names
from affine_formation.studies.statistics import CONFIDENCE, RESULT_NAMES

_HEADING = 10
"""The letters after which a swept key's name goes on in the next line."""
_SHOWN_APART = ("rise", "impact", "healthy_contact", "airborne")
"""The promises whose examples are printed for uncontrollable drones too. `--json` has all of them."""


def print_study(summary: dict[str, Any], files: Sequence[str]) -> None:
    """Print what was varied, the failure rates, the spreads, the lines on `files`, and the worst run."""
    console = plain_console()
    runs, failures = summary["runs"], summary["failures"]
    style = "bold red" if failures else "bold green"
    console.print(f"{summary['name']}: {runs - failures} of {runs} runs completed", style=style)
    console.print(f"Varied: {varied(summary['design'])}")
    if summary["sweep"]:
        swept = summary["design"]["swept"]
        headings = [
            textwrap.fill(
                f"{name}, {unit}" if unit else name, _HEADING, break_long_words=False, break_on_hyphens=False
            )
            for name, unit in zip(key_names(list(swept)), map(key_unit, swept))
        ]
        _print_groups(console, headings, zip(product(*map(value_names, swept.values())), summary["sweep"]))
    else:
        for name in ("failure", "contact"):
            rate = f"{100 * summary[f'{name}_rate']:.3g} %"
            console.print(
                f"{name.title()} rate {rate} ({100 * CONFIDENCE:g} % interval {_interval(summary, name)})"
            )
        console.print(_spread_table(summary["spread"]))
    if failures:
        console.print("Causes: " + ", ".join(f"{code} {count}" for code, count in summary["causes"].items()))
        if summary["by_fault"]:
            _print_groups(
                console, ["fault"], (((kind,), group) for kind, group in summary["by_fault"].items())
            )
    for line in files:
        console.print(line)
    worst = summary["worst"]
    ending = f"ended by {worst['cause']}" if worst["failed"] else "completed"
    if worst["max_error_m"] is not None:
        ending += f", with an error of {100 * worst['max_error_m']:.2f} cm"
    console.print(f"The worst run {ending}. To repeat it, with -o DIR for its report:")
    console.print(f"  {worst['command']}")


def print_campaign(summary: dict[str, Any], files: Sequence[str]) -> None:
    """Print each promise's count and worst value, and then the commands that repeat the worst flights."""
    console, rows, broken = plain_console(), summary["promises"], summary["broken"]
    verdict = f"broken promises: {', '.join(broken)}" if broken else "no promise was broken"
    console.print(
        f"{summary['name']}: {summary['runs']} flights; {verdict}",
        style="bold red" if broken else "bold green",
    )
    console.print(f"Varied: {varied(summary['design'])}")
    console.print(f"{summary['failures']} flights were aborted or had a contact.")
    for heading, promised in (("promise", True), ("also counted", False)):
        table = _table(heading, "failed", "worst", "apart", "worst")
        for code, row in rows.items():
            if (row["allowed_rate"] is not None) == promised:
                cells = [cell for part in (row, row["apart"]) for cell in _tally_cells(part, row["unit"])]
                table.add_row(code, *cells, style="bold red" if row["broken"] else None)
        console.print()
        console.print(table)
    console.print("\nApart are the drones that lost their motors, or to which nothing could be sent.")
    for code, row in rows.items():
        if row["count"]:
            console.print(f"{code} ({row['about']}), in {row['runs']} of the flights:", style="bold")
            for example in row["examples"][: None if row["broken"] else 1]:
                console.print(_repeat(example, row["value"], row["unit"]))
    if others := [code for code in _SHOWN_APART if rows[code]["apart"]["count"]]:
        console.print("The worst of those that are counted apart:", style="bold")
        for code in others:
            console.print(_repeat(rows[code]["apart"]["examples"][0], code, rows[code]["unit"]))
    for line in files:
        console.print(line)


def _repeat(example: dict[str, Any], label: str | None, unit: str | None) -> str:
    value = "" if example["value"] is None else f"  # {label} {_amount(example['value'], unit)}"
    return f"  {example['command']}{value}"


def _tally_cells(tally: dict[str, Any], unit: str | None) -> tuple[str, str]:
    if not tally["of"]:
        return "-", "-"
    return f"{tally['count']}/{tally['of']}", "-" if tally["worst"] is None else _amount(tally["worst"], unit)


def _amount(value: float, unit: str | None) -> str:
    return f"{value + 0.0:.3g}" if unit is None else f"{value + 0.0:.2f} {unit}"


def varied(design: dict[str, Any]) -> str:
    """All that differs between the runs, as a list in words."""
    first, last = design["seed"], design["seed"] + design["repeats"] - 1
    parts = [f"seeds {first}..{last}", *design["swept"]]
    parts += [
        f"{each['key'].rpartition('.')[2]} {each['low']:g}..{each['high']:g}" for each in design["drawn"]
    ]
    if design.get("campaign"):
        parts.append(("one fault", "two faults")[design["campaign"] - 1] + " of any kind and size")
    groups = [f"one of the {group}" for group in design["fault_groups"]]
    return ", ".join([*parts, *design["faults"], *groups])


def _interval(figures: dict[str, Any], name: str) -> str:
    low, high = figures[f"{name}_rate_interval"]
    return f"{100 * low:.3g} to {100 * high:.3g} %"


def _table(first: str, *headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in headings:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _spread_table(spreads: dict[str, Any]) -> Table:
    table = _table("cm", "least", "5 %", "median", "95 %", "most")
    for name, spread in spreads.items():
        if spread:
            table.add_row(RESULT_NAMES[name], *map(centimeters, spread.values()))
    return table


def _print_groups(
    console: Console, keys: list[str], groups: Iterable[tuple[Sequence[str], dict[str, Any]]]
) -> None:
    """Print a row for each group of runs, after the values of the `keys` that name it."""
    rows = []
    for values, figures in groups:
        error, separation = (figures["spread"][name] or {} for name in ("max_error_m", "min_separation_m"))
        lengths = map(centimeters, (error.get("median"), error.get("max"), separation.get("min")))
        failed = f"{figures['failures']}/{figures['runs']}"
        rows.append([*values, failed, _interval(figures, "failure"), str(figures["contacts"]), *lengths])
    interval = f"{100 * CONFIDENCE:g} %\ninterval"
    headings = ["failed", interval, "contacts", "median\nerror,\ncm", "most,\ncm", "closest,\ncm"]
    print_table(console, [*keys, *headings], rows, len(keys))
