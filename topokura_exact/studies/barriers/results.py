"""The barriers of the stable states of a model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from topokura_exact.exact.vector import RealNumber
from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System
from topokura_exact.states.state import SectorState, State


@dataclass(frozen=True)
class Destination:
    """Where a path leads from the far side of a saddle, without rising to the saddle's energy again.

    The `kind` is "state" for another stable state, "slip" for the same one after whole turns, "runaway" for downhill
    without end, and "lower" if it is only proved to go below the state that it left. The first two have a `state`,
    and its `position` among the barriers if it is listed. A slip has the `turns` of each cell of the exit's sector.
    """

    kind: Literal["state", "slip", "runaway", "lower"]
    state: State | SectorState | None = None
    position: int | None = None
    turns: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Barrier:
    """A stable state with the lowest exit that was found, whose height `barrier` is a proved upper bound.

    If it is `complete`, it is proved that no exit is lower. If not, `reason` says why, and no exit is lower than
    `at_least`. The exit lies in the `sector`, and its `cells` are those past a right angle at the `saddle`. If no
    saddle was found, `barrier` is a bound on turning one phase, and there is no destination.
    """

    state: State | SectorState
    barrier: RealNumber
    complete: bool
    at_least: RealNumber
    reason: str
    sector: SectorName
    saddle: State | SectorState | None = None
    cells: tuple[int, ...] = ()
    leads_to: Destination | None = None

    def __repr__(self) -> str:
        return f"<barrier {'' if self.complete else 'at most '}{self.barrier} of {self.state!r}>"


@dataclass(frozen=True)
class Barriers:
    """The stable states of a model, each as a `Barrier`, with the highest barrier first.

    `undecided` says why stable states may be missing. With a `sector` or a `winding`, only that sector or the normal
    state of that winding was asked for.

    >>> found = tk.Model("cycle:6").barriers()
    >>> found.complete, [entry.barrier for entry in found]
    (True, [6 - 2*sqrt(2), 3 - 2*sqrt(2), 3 - 2*sqrt(2)])
    """

    system: System
    states: tuple[Barrier, ...]
    undecided: tuple[str, ...] = ()
    sector: str | None = None
    winding: tuple[int, ...] | None = None

    @property
    def complete(self) -> bool:
        """Whether it is proved that no stable state is missing, and that none has a lower exit."""
        return not self.undecided and all(entry.complete for entry in self.states)

    def __getitem__(self, position: int) -> Barrier:
        return self.states[position]

    def __iter__(self) -> Iterator[Barrier]:
        return iter(self.states)

    def __len__(self) -> int:
        return len(self.states)

    def summary(self) -> str:
        """The count and the verdict in a few words."""
        count = len(self.states)
        return f"barriers of {count} stable state{'s' * (count != 1)}, {'not ' * (not self.complete)}complete"

    def __repr__(self) -> str:
        return f"<{self.summary()}>"
