"""Text in and out: the bytes of a user's file, names in a sentence, and a cell of a CSV file."""

import math
from collections.abc import Iterable

from affine_formation.errors import InputError

_NARROW = ["utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
"""Digits and line ends have zero bytes in these. Without one, a table of numbers could pass for Chinese."""


def decode_text(content: bytes, label: str = "The file") -> str:
    """The text of a user's file, which messages call `label`."""
    from charset_normalizer import from_bytes  # rosdep lacks it, so flight nodes must not import it

    # Without a threshold, odd characters are left for the file's reader, which can name their line.
    wide = 0 in content
    matches = from_bytes(content, cp_isolation=_NARROW + _WIDE * wide, threshold=math.inf)
    # Valid UTF-8 is no accident, however odd a lone arrow or minus sign looks to the library.
    match = min(matches, key=lambda each: wide or each.encoding != "utf_8", default=None)
    if match is None:
        raise InputError(f"{label} is not UTF-8, UTF-16, UTF-32 or Windows-1252. Save it as UTF-8.", "syntax")
    return str(match)


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names as in a sentence: `a, b and c`, or `a, b and 7 more`."""
    words = list(names)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def moment(seconds: float) -> str:
    """A time of a flight: `at 3.2 s`, or that long before the moment from which its times count."""
    size = f"{abs(seconds):.1f} s"
    return f"{size} before time 0" if round(seconds, 1) < 0 else f"at {size}"


def printable(text: str) -> str:
    r"""Text in which each control character is spelled out, as `\x1b`, so that no terminal obeys it."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def csv_cell(cell: str | float | None) -> str:
    """A cell that a spreadsheet shows as it is, and never runs as a formula."""
    if isinstance(cell, str):
        return (
            f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r")) else cell
        )
    return "" if cell is None else f"{cell:.7g}"


def printable_lines(text: str) -> str:
    """As `printable`, for a text that keeps its line breaks."""
    return "\n".join(map(printable, text.split("\n")))
