"""Sharing one run among many searches, so that a hard one does not starve the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from topokura_exact.runtime.checkpoint import Checkpoint, Stored
from topokura_exact.runtime.control import Control, TimeShare

_FIRST_TURN_SECONDS = 1.0
_SHORTEST_TURN_SECONDS = 0.2


class _Memory(Checkpoint):
    """Keeps searches from one turn to the next, in a run that has no checkpoint file."""

    def __init__(self) -> None:
        self.entries: Stored = {}
        self.is_file = False

    @property
    def due(self) -> bool:
        return False

    def save(self) -> None:
        """There is no file."""


def take_turns(positions: Iterable[int], work: Callable[[int, Control], bool], control: Control) -> None:
    """Call `work(position, turn)` in rounds of ever longer turns, until each returns True or the run expires.

    A search resumes where its last turn ended. Give the easiest first: the k-th unfinished one gets a k-th
    of the first one's time, so that neither one hard search nor many of them hold up the rest.
    """
    pending, seconds = list(positions), _FIRST_TURN_SECONDS
    checkpoint = control.checkpoint or _Memory()
    while pending and not control.expired:
        unfinished: list[int] = []
        for position in pending:
            if control.expired:
                return
            turn = TimeShare(control, share := seconds / (len(unfinished) + 1))
            turn.pool, turn.progress, turn.checkpoint = control.pool, control.progress, checkpoint
            if share < _SHORTEST_TURN_SECONDS or not work(position, turn):
                unfinished.append(position)
        pending, seconds = unfinished, 2 * seconds
