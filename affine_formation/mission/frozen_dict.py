"""A section whose keys the user chooses, in a form that a frozen dataclass of settings can hold."""

from collections.abc import Mapping
from typing import Any


class FrozenDict(dict[str, Any]):
    """A dictionary that can be hashed, because nobody changes it. Its values are hashable too."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def updated(self, values: Mapping[str, Any]) -> "FrozenDict":
        """A copy with these values. A section within it is updated in the same way, and not replaced."""
        changed = FrozenDict(self)
        for key, value in values.items():
            if isinstance(value, Mapping):
                before = self.get(key)
                value = (before if isinstance(before, FrozenDict) else FrozenDict()).updated(value)
            changed[key] = value
        return changed
