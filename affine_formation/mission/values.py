"""Check the values of a file against the declarations of their keys, and convert them to Python types."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from affine_formation.errors import InputError
from affine_formation.folders import expanded
from affine_formation.mission.frozen_dict import FrozenDict
from affine_formation.text import listed

_NUMBER = re.compile(r"[+-]?(\d+(_\d{3})*(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FLAGS = dict.fromkeys(("true", "yes", "on", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "n", "0"), False
)
SPELLINGS = {"neighbours": "neighbors", "centre": "center", "take_off": "takeoff", "vertices": "points"}
_DECIMAL_COMMA = "Write decimals with a point (0.5), not a comma"

ANCHORS_ONLY = "x-"
"""Keys with this prefix are ignored, which gives users a place to define YAML anchors."""


class Kind(Enum):
    """What a key holds. NAMED is a section whose keys are names that the user chooses.

    A VALUE is a number, true, false or text, whichever it looks like, or a list or a section of those.
    """

    NUMBER = auto()
    NUMBERS = auto()
    FLAG = auto()
    TEXT = auto()
    SECTION = auto()
    LIST = auto()
    NAMED = auto()
    VALUE = auto()


@dataclass(frozen=True)
class Key:
    """The declaration of one key.

    Attributes:
        about: Its description, for the reference, for editors, and for the message if it is missing.
        sizes: For NUMBERS, the lengths that are allowed. If 1 is among them, a bare number is accepted.
        keys: For a SECTION, the keys within it.
        short: For a SECTION, the key that gets the value when a file gives a bare value instead.
        item: For a LIST or NAMED, the declaration of each entry.
        lone: For a LIST, whether a single section is accepted as a list of one.
        nameless: For NAMED, whether a plain list of the entries is accepted. It is read as a list.
        most: For a LIST or NAMED, the largest number of entries.
        same_as: The path of an earlier key that this one repeats, for the schema and the manual.
    """

    kind: Kind
    about: str = ""
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    default: Any = None
    choices: tuple[str, ...] = ()
    sizes: tuple[int, ...] = ()
    keys: Mapping[str, Key] = field(default_factory=dict)
    short: str = ""
    item: Key | None = None
    lone: bool = False
    most: int = 0
    required: bool = False
    same_as: str = ""
    nameless: bool = False


class Place(NamedTuple):
    """Where a value stands: the file, the line (0 if unknown), and the keys that lead to it."""

    label: str
    line: int = 0
    path: str = ""

    def inside(self, container: Any, key: str | int) -> Place:
        """The place of one entry of the section or list that stands here."""
        line = getattr(container, "lines", {}).get(key, self.line)
        step = f"[{key + 1}]" if isinstance(key, int) else f".{key}"
        return Place(self.label, line, (self.path + step).lstrip("."))

    def error(self, message: str, code: str = "bad_value") -> InputError:
        """An error whose message starts with the file and the line."""
        return InputError(f"{self.label}{f', line {self.line}' if self.line else ''}: {message}", code)


class Section(dict[str, Any]):
    """A mapping that remembers its own place in the file, and the line of each key."""

    def __init__(self, place: Place) -> None:
        super().__init__()
        self.place = place
        self.lines: dict[str, int] = {}

    def at(self, key: str) -> Place:
        """The place of a key. If the key is absent, the line is that of the section."""
        return self.place.inside(self, key)


def checked(value: Any, key: Key, place: Place) -> Any:
    """Check a value, and convert it to the type that its key declares. Sections drop their empty keys."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    return _READERS[key.kind](value, key, place)


def checked_seed(seed: Any) -> int:
    """Check the seed of a flight's noise, and return it as a plain integer."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"The seed is {seed!r}, but must be a whole number from 0 up.", "bad_seed")
    return int(seed)


def usual_spelling(written: str) -> str:
    """The declared spelling of a key that has capitals, hyphens or a British spelling."""
    name = written.strip().lower().replace("-", "_").replace(" ", "_")
    return SPELLINGS.get(name, name)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists a few."""
    by_lower_case = {other.lower(): other for other in known}
    nearest = difflib.get_close_matches(word.lower()[:100], by_lower_case, n=1)
    if nearest:
        return f'Did you mean "{by_lower_case[nearest[0]]}"?'
    return f"Choose from {listed(by_lower_case.values(), 20)}." if by_lower_case else ""


def resolve_path(text: str, source: Path | None) -> Path:
    """Make a path absolute, relative to the folder of the file `source`. Backslashes are accepted."""
    try:
        folder = source.parent if source else Path()
        path = folder / expanded(text.replace("~\\", "~/"))
        if not path.exists():
            return (folder / expanded(text.replace("\\", "/"))).resolve()
        # A link to a pipe, such as /dev/stdin, resolves to a path that does not exist.
        return path.resolve() if path.resolve().exists() else path.absolute()
    except (OSError, RuntimeError, ValueError):
        raise InputError(f"{_shown(text)} is not a path that can be opened.", "no_file") from None


def _shown(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a section" if isinstance(value, Mapping) else "a list"
    text = str(value)
    return "empty" if value is None else f'"{text[:40]}{"…" if len(text) > 40 else ""}"'


def _wrong_kind(value: Any, wanted: str, place: Place, code: str = "bad_value") -> InputError:
    return place.error(f"{place.path or 'the file'} is {_shown(value)}, but must be {wanted}.", code)


def _number(value: Any, key: Key, place: Place) -> float:
    text = str(value).strip().replace("\u2212", "-") if isinstance(value, str | int | float) else ""
    if not _NUMBER.fullmatch(text):
        hint = f" {_DECIMAL_COMMA}." if re.fullmatch(r"[+-]?\d+,\d+", text) else ""
        unit = f", in {key.unit} and without the unit" if key.unit and not hint else ""
        raise place.error(f"{place.path} is {_shown(value)}, but must be a number{unit}.{hint}", "bad_number")
    number = float(text)
    if not (key.low <= number <= key.high and math.isfinite(number)):
        allowed = f"from {key.low:g} to {key.high:g} {key.unit}".strip()
        raise place.error(f"{place.path} is {number:g}, but must be {allowed}.", "bad_number")
    return number


def _numbers(value: Any, key: Key, place: Place) -> tuple[float, ...]:
    wanted = " or ".join(map(str, key.sizes))
    if not isinstance(value, list | tuple):
        if 1 in key.sizes:
            return (_number(value, key, place),)
        raise _wrong_kind(value, f"{wanted} numbers in square brackets", place, "bad_number")
    tight = getattr(value, "tight_commas", 0)
    if len(value) not in key.sizes:
        hint = f" {_DECIMAL_COMMA}." if tight else ""
        raise place.error(f"{place.path} has {len(value)} values, but needs {wanted}.{hint}", "bad_number")
    numbers = tuple(_number(item, key, place) for item in value)
    if tight and getattr(value, "spaced", False) and len(value) - tight in key.sizes and any(numbers):
        raise place.error(
            f"{place.path} could be {len(value)} numbers, or {len(value) - tight} with a decimal comma. "
            f"{_DECIMAL_COMMA}, and put a space after each comma.",
            "bad_number",
        )
    return numbers


def _flag(value: Any, _key: Key, place: Place) -> bool:
    flag = _FLAGS.get(str(value).strip().lower()) if isinstance(value, str | int) else None
    if flag is None:
        raise _wrong_kind(value, "true or false", place)
    return flag


def _text(value: Any, key: Key, place: Place) -> str:
    if not isinstance(value, str | int | float | Path):
        raise _wrong_kind(value, "text", place)
    text = str(value).strip()
    if not key.choices:
        return text
    if text.lower() not in key.choices:
        raise place.error(f"{place.path} cannot be {_shown(text)}. {suggestion(text, key.choices)}")
    return text.lower()


def _section(value: Any, key: Key, place: Place) -> Section:
    if not isinstance(value, Mapping | None) and key.short:
        value = {key.short: value}
    section = Section(place)
    entries = _entries(value, place, f"keys such as {listed(key.keys, 4)}")
    _refuse_split_numbers(entries, place)
    for written, entry in entries.items():
        written = str(written)
        if written.startswith(ANCHORS_ONLY):
            continue
        inner = place.inside(value, written)
        name = usual_spelling(written)
        if name not in key.keys:
            raise _unknown_key(written, key, place, inner)
        if name in section.lines:
            raise inner.error(f"{inner.path} is given twice, in two spellings. Keep one.", "repeated_key")
        section.lines[name] = inner.line
        if entry is not None:
            section[name] = checked(entry, key.keys[name], inner)
    for name, declared in key.keys.items():
        if declared.required and name not in section:
            raise place.error(f'{place.path} needs "{name}". {declared.about}', "missing_key")
    return section


def _refuse_split_numbers(entries: Mapping[Any, Any], place: Place) -> None:
    """YAML reads `{radius: 0,4}` as a radius of 0, and a key 4 with no value."""
    for (name, whole), (decimals, entry) in pairwise(entries.items()):
        if isinstance(whole, str) and entry is None and str(decimals).isdigit():
            inner = place.inside(entries, str(name))
            raise inner.error(
                f"{inner.path} is {_shown(f'{whole},{decimals}')}. {_DECIMAL_COMMA}.", "bad_number"
            )


def _unknown_key(written: str, key: Key, place: Place, inner: Place) -> InputError:
    homes = [name for name, other in key.keys.items() if written in (other.item or other).keys]
    if ":" in written:
        hint = "Put a space after the colon."
    elif homes:
        hint = f'It belongs under "{homes[0]}": check the indentation.'
    else:
        hint = suggestion(written, key.keys)
    within = f" in {place.path}" if place.path else ""
    return inner.error(f"unknown key {_shown(written)}{within}. {hint}", "unknown_key")


def _entries(value: Any, place: Place, wanted: str) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise _wrong_kind(value, f"a section of {wanted}", place)
    return value or {}


def _item_key(count: int, key: Key, place: Place) -> Key:
    if count > key.most:
        raise place.error(f"{place.path} has {count:,} entries; the limit is {key.most:,}.", "limit")
    assert key.item is not None
    return key.item


def _list(value: Any, key: Key, place: Place) -> list[Any]:
    if isinstance(value, Mapping) and key.item and (key.lone or not value):
        return [checked(value, key.item, place)] if value else []
    if not isinstance(value, list | tuple):
        raise _wrong_kind(value, "a list: in [ ], or a dash to an item", place)
    item = _item_key(len(value), key, place)
    return [checked(entry, item, place.inside(value, index)) for index, entry in enumerate(value)]


def _named(value: Any, key: Key, place: Place) -> Section | list[Any]:
    if key.nameless and isinstance(value, list | tuple):
        return _list(value, key, place)
    if key.nameless and not isinstance(value, Mapping):
        raise _wrong_kind(value, "a list of places, or the places by name", place)
    entries = _entries(value, place, "names, each with a colon and no dash before it")
    item = _item_key(len(entries), key, place)
    if item.kind is Kind.VALUE:
        _refuse_split_numbers(entries, place)
    section = Section(place)
    for name, entry in entries.items():
        inner = place.inside(entries, str(name))
        section[str(name)], section.lines[str(name)] = checked(entry, item, inner), inner.line
    return section


def _value(value: Any, key: Key, place: Place) -> Any:
    if isinstance(value, Mapping):
        _refuse_split_numbers(value, place)
        return FrozenDict(
            {str(name): checked(each, key, place.inside(value, str(name))) for name, each in value.items()}
        )
    if isinstance(value, list | tuple):
        return tuple(checked(each, key, place.inside(value, index)) for index, each in enumerate(value))
    if not isinstance(value, str | int | float | Path):
        raise _wrong_kind(value, "a number, true, false, text, a list or a section", place)
    text = str(value).strip()
    digits = text.replace("\u2212", "-")
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[+-]?\d{1,18}", digits, re.ASCII):
        return int(digits)
    if isinstance(value, float) or _NUMBER.fullmatch(digits.replace(",", ".")):
        return _number(value, key, place)
    return text


_READERS = {
    Kind.VALUE: _value,
    Kind.NUMBER: _number,
    Kind.NUMBERS: _numbers,
    Kind.FLAG: _flag,
    Kind.TEXT: _text,
    Kind.SECTION: _section,
    Kind.LIST: _list,
    Kind.NAMED: _named,
}
