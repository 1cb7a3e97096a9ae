"""The names that a user gives to what a figure or a table shows, with `--label`."""

import re
from collections.abc import Callable, Collection, Sequence

from affine_formation.errors import InputError
from affine_formation.mission.values import suggestion

FORMULA = re.compile(r"(\$[^$]*\$)")
_FORMULA_LETTERS = re.compile(r"\$[\w\\{}^ +\-=<>()\[\],./|'*;:!]+\$", re.ASCII)
"""What Matplotlib and LaTeX both read in the same way."""
_LONGEST = 80


class Typeset(str):
    """A label whose parts between dollar signs are mathematics. All other text is shown letter by letter."""


def read_labels(
    options: Sequence[str], known: Collection[str], normalize: Callable[[str], str] = str
) -> dict[str, Typeset]:
    """Read each `NAME=TEXT`, where the name is one of those `known`, as written or once normalized."""
    labels = {}
    for option in options:
        # Either side may hold an equals sign of its own.
        splits = [(option[: m.start()].strip(), option[m.end() :].strip()) for m in re.finditer("=", option)]
        found = [(name, text) for head, text in splits for name in (normalize(head), head) if name in known]
        if not splits or not splits[0][0] or (found and not found[-1][1]):
            raise _bad(option, 'write a name, "=" and the text to show for it.')
        if not found:
            raise _bad(option, f'nothing here is named "{splits[0][0]}". {suggestion(splits[0][0], known)}')
        name, text = found[-1]
        labels[name] = _typeset(text, option)
    return labels


def _typeset(text: str, option: str) -> Typeset:
    from matplotlib.mathtext import MathTextParser

    if len(text) > _LONGEST or not text.isprintable():
        raise _bad(option, f"a label is one line of at most {_LONGEST} letters.")
    if text.count("$") % 2 or r"\$" in text:
        raise _bad(option, "dollar signs must come in pairs, around mathematics such as $k_p$.")
    for formula in FORMULA.findall(text):
        try:
            if not _FORMULA_LETTERS.fullmatch(formula):
                raise ValueError(formula)
            MathTextParser("path").parse(formula)
        except (ValueError, RecursionError):
            raise _bad(option, rf"{formula} cannot be typeset. Write it like $k_p$ or $\tau$.") from None
    return Typeset(text)


def _bad(option: str, problem: str) -> InputError:
    return InputError(f'--label "{option}": {problem}', "bad_option")
