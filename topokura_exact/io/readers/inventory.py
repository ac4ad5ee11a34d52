"""The account of what a source holds and of what was taken from it.

A parser enters every part that it meets: a column, key, attribute, element, statement or line. An interpreter takes the
parts that it uses. Whatever is left is named by `unused.name_unused`, so a part that nobody foresaw gives a message.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

Where = int | str
"""A line number, or words such as `face 3`."""

LINE, FLAG = "line", "flag"
"""The kinds of a table's lines, and of the reading flags, which an interpreter takes as it takes a part."""


class Part(NamedTuple):
    """A part of a source, such as the `column` (its kind) `length` (its name)."""

    kind: str
    name: str
    where: Where | None


@dataclass
class Inventory:
    """The parts of one source. A part that occurs many times is entered once, with its first place."""

    advice: dict[str, str] = field(default_factory=dict)
    """What to tell the user if parts of a kind are left."""
    _held: dict[tuple[str, str], Where | None] = field(default_factory=dict)
    _taken: set[tuple[str, str]] = field(default_factory=set)
    _lines: Sequence[tuple[int, str]] = ()
    _taken_lines: set[int] = field(default_factory=set)

    def hold(self, kind: str, names: Iterable[object], where: Where | None = None) -> None:
        for name in names:
            self._held.setdefault((kind, str(name)), where)

    def take(self, kind: str, *names: str | None) -> None:
        self._taken.update((kind, name) for name in names if name is not None)

    def hold_lines(self, lines: Sequence[tuple[int, str]]) -> None:
        """Enter the numbered lines of a table, in place of those of an earlier attempt to split it."""
        self._lines = lines

    def take_lines(self, numbers: Iterable[int]) -> None:
        self._taken_lines.update(numbers)

    def rest(self) -> list[Part]:
        """The parts that were entered and not taken."""
        lines = [Part(LINE, text.strip(), n) for n, text in self._lines if n not in self._taken_lines]
        return lines + [Part(*key, where) for key, where in self._held.items() if key not in self._taken]
