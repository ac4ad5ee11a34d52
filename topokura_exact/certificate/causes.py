"""The point that keeps a certificate from proving a list complete: how it is found, stored and put into words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from topokura_exact.verify.document import OBSTACLES

if TYPE_CHECKING:  # A verdict is worded without the solver.
    from topokura_exact.exact.values import Exact
    from topokura_exact.states.blocks import BlockResult

_SHOWN_ANGLES = 60


class Cause(NamedTuple):
    """A point of a block, in the block's own angles. `kind` is a key of `OBSTACLES`."""

    kind: str
    angles: Sequence[float]

    def stored(self, shifts: Sequence[Exact]) -> dict[str, Any]:
        """The field `obstacle` of a block whose cells have these shifts, in the angles of the sector."""
        angles = (math.remainder(y + float(x), math.tau) for y, x in zip(self.angles, shifts, strict=True))
        return {"kind": self.kind, "microradians": [round(angle * 10**6) for angle in angles]}


class Obstacle(NamedTuple):
    """A point that the file names as the reason for an incomplete list. Nothing about it is proved.

    Its `angles` are in radians, on the `cells` of the `sector`, which count from 0. `kind` is a key of `OBSTACLES`.
    """

    sector: str
    kind: str
    cells: tuple[int, ...]
    angles: tuple[float, ...]

    @classmethod
    def of(cls, sector: str, part: Any) -> Obstacle:
        """The obstacle in a block's entry of a certificate."""
        angles = tuple(int(angle) / 10**6 for angle in part["obstacle"]["microradians"])
        return cls(sector, part["obstacle"]["kind"], tuple(map(int, part["cells"])), angles)


def cause_in(result: BlockResult) -> Cause | None:
    """A point of the result itself that no certificate covers: undecided, on a continuum, or a degenerate state."""
    for part in result.undecided:
        if part.region and all(high - low < math.pi for low, high in part.region):
            return Cause("undecided", [(low + high) / 2 for low, high in part.region])
    for continuum in result.continua:
        if (point := _member(continuum)) is not None:
            return Cause("continuum", point)
    if result.states is not None and result.count > sum(result.by_index):
        for position in range(min(result.count, 100_000)):
            if (state := result.states[position]).degenerate:
                return Cause("degenerate", list(map(float, state.enclose(53))))
    return None


def _member(continuum: Any) -> list[float] | None:
    """The point of a continuum at which its parameters are 0, if that is one."""
    origin = dict.fromkeys(continuum.parameters, 0)
    if any(equation.subs(origin) != 0 for equation in continuum.equations):
        return None
    try:
        return [float(angle.subs(origin)) for angle in continuum.angles] or None
    except TypeError:
        return None


def described(obstacle: Obstacle) -> str:
    """What the point is and where it lies, as the end of a sentence."""

    def listed(texts: list[str]) -> str:
        more = len(texts) - _SHOWN_ANGLES
        return ", ".join(texts[:_SHOWN_ANGLES]) + f" and {more} more" * (more > 0)

    angles = listed([f"{angle:.6f}".rstrip("0").rstrip(".") for angle in obstacle.angles])
    cells = listed([str(cell + 1) for cell in obstacle.cells])
    if obstacle.cells == tuple(range(len(obstacle.cells))) and len(obstacle.cells) > 2:
        cells = f"1 to {len(obstacle.cells)}"
    return f"{OBSTACLES[obstacle.kind]}, with the angles {angles} on the {obstacle.sector} sector's cells {cells}"
