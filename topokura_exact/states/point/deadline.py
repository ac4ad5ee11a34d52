"""The time limit of the proofs about one point, which their loops look at between steps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from topokura_exact.errors import UndecidedError
from topokura_exact.runtime.control import Control

_CONTROL: ContextVar[Control | None] = ContextVar("control", default=None)


@contextmanager
def limited(control: Control) -> Iterator[None]:
    """Let `check_time` watch this run. States that were proved in it refine later with no limit."""
    token = _CONTROL.set(control)
    try:
        yield
    finally:
        _CONTROL.reset(token)


def check_time() -> None:
    """Raise an UndecidedError if the run has expired."""
    if (control := _CONTROL.get()) is not None and control.expired:
        raise UndecidedError(control.stop_reason)
