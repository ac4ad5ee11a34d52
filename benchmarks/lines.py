"""A line of the table, and the kinds of target that it can have."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from measure import HERE, Bench, Measurement

_MOST_MEGABYTES = 1000
_GROWTH = 15
NO_GRADIENT = "model/action_views.py"
"""A commit with this file solves models with no gradient."""


class Skipped(Exception):
    """The row cannot be measured here."""


class Line(NamedTuple):
    """`met` is about speed, or None without a target. `right` says that the answer is complete and as expected."""

    work: str
    ours: Measurement
    target: str
    met: bool | None
    right: bool
    beside: str = ""
    ratio: str = ""

    @property
    def verdict(self) -> str:
        if not self.right:
            return "**wrong or incomplete**"
        if self.ours.megabytes >= _MOST_MEGABYTES:
            return "**missed** (over 1 GB)"
        return {True: "met", False: "**missed**", None: ""}[self.met]


def faster(work: str, ours: Measurement, beside: str, peer: Measurement, factor: float, right: bool) -> Line:
    ratio = peer.seconds / ours.seconds
    shown = f"{'over ' * peer.cut_off}{ratio:,.{2 if ratio < 10 else 0}f}× faster"
    return Line(work, ours, f"{factor:g}× faster", ratio >= factor, right, f"{beside}: {peer}", shown)


def within(work: str, ours: Measurement, seconds: float, right: bool) -> Line:
    return Line(work, ours, f"under {seconds:,g} s", ours.seconds < seconds, right)


def scaling(work: str, large: Measurement, beside: str, small: Measurement, right: bool) -> Line:
    time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    target = f"at most {_GROWTH}× each"
    met = max(time, memory) <= _GROWTH
    return Line(
        work, large, target, met, right, f"{beside}: {small}", f"{time:.1f}× time, {memory:.1f}× memory"
    )


def counted(measured: Measurement, count: int | None = None) -> bool:
    return bool(measured.result["complete"]) and count in (None, measured.result["count"])


def outside_data(name: str) -> str:
    """The path of a file that is kept beside the project."""
    if not (path := HERE.parents[1] / "shared" / "data" / name).exists():
        raise Skipped(f"../shared/data/{name} is absent")
    return str(path)


def named(*rows: Callable[[Bench], Iterator[Line]]) -> dict[str, Callable[[Bench], Iterator[Line]]]:
    return {row.__name__.replace("_", "-"): row for row in rows}
