"""The warnings of a study of many models, passed on without a flood."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from topokura_exact.errors import InputWarning
from topokura_exact.model.drift import DriftWarning

_MOST_WARNINGS = 10
_MOST_PLACES = 5


class Notice(NamedTuple):
    """A warning as plain data, which a worker can send back."""

    message: str
    category: type[Warning]


@contextmanager
def collected() -> Iterator[list[Notice]]:
    """Hold back the warnings of a block. The list has them once the block has ended."""
    notices: list[Notice] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield notices
    notices += [Notice(str(warning.message), warning.category) for warning in caught]


class Notices:
    """Shows each distinct warning once, up to a limit. Of the models that drift apart, it spells out the first."""

    def __init__(self) -> None:
        self._shown: set[str] = set()
        self._drifting: dict[str, None] = {}

    def add(self, notices: list[Notice], place: str) -> None:
        for message, category in notices:
            if category is DriftWarning:
                if not self._drifting:
                    _warn(f"at {place}, {message}")
                self._drifting[place] = None
            elif message not in self._shown and len(self._shown) <= _MOST_WARNINGS:
                self._shown.add(message)
                is_last = len(self._shown) > _MOST_WARNINGS
                _warn("further warnings are not shown" if is_last else f"{message} (first at {place})")

    def close(self) -> None:
        """Name the other models that drift apart."""
        if places := list(self._drifting)[1:]:
            more = f"; and {len(places) - _MOST_PLACES:,} more" * (len(places) > _MOST_PLACES)
            _warn(f"components also drift apart at {'; '.join(places[:_MOST_PLACES])}{more}")


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
