"""Twin phases, which pull on the same neighbours in the same proportions, are equal at every stable state.

So wherever they differ there is a wide zone with no stable state. See "Twins" in docs/theory/degenerate.md.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.sparse import Line
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.zones import Zone, principal

_LEAST_GAP, _MARGIN, _WIDE = 0.25, 2.0**-20, 3.0


class Arm(NamedTuple):
    """A cell of one phase, and that phase's entry in it."""

    cell: int
    sign: int


def parted_twins(block: Block, angles: Floats) -> Zone | None:
    """A zone around approximate angles in which two twins differ throughout. None if there are no such twins."""
    centre = principal(angles)

    def gap(arms: tuple[Arm, Arm]) -> float:
        return abs(
            float(principal(arms[0].sign * centre[arms[0].cell] - arms[1].sign * centre[arms[1].cell]))
        )

    if (arms := max(twin_arms(block), key=gap, default=None)) is None or gap(arms) < _LEAST_GAP:
        return None
    radius = np.full(block.size, _WIDE)
    radius[[arm.cell for arm in arms]] = gap(arms) / 2 - _MARGIN
    return Zone(centre, radius)


@lru_cache(maxsize=8)
def twin_arms(block: Block) -> list[tuple[Arm, Arm]]:
    """For each pair of twins, an arm of each. Their angles times their signs are equal at every stable state."""
    stars = {phase: star for phase in range(block.matrix.shape[1]) if (star := _star(block, phase))}
    found = (_matched(block, first, second, stars) for first, second in combinations(stars, 2))
    return [arms for arms in found if arms is not None]


def _star(block: Block, phase: int) -> dict[Line, Arm] | None:
    """The arms of a phase, by the other phases in their angles. None unless these differ and all signs are ±1."""
    arms = [Arm(*entry) for entry in block.matrix.columns[phase]]
    star = {
        tuple((j, arm.sign * n) for j, n in block.matrix.rows[arm.cell] if j != phase): arm for arm in arms
    }
    return star if len(star) == len(arms) and all(abs(arm.sign) == 1 for arm in arms) else None


def _matched(
    block: Block, first: int, second: int, stars: dict[int, dict[Line, Arm]]
) -> tuple[Arm, Arm] | None:
    """Two arms to the same neighbour, if the phases are proved to be twins."""
    own, other = dict(stars[first]), dict(stars[second])
    link = own.pop(((second, -1),), None)
    other.pop(((first, -1),), None)
    if not own or own.keys() != other.keys():
        return None
    import sympy

    pairs = [(own[key], other[key]) for key in own]
    couplings, origin = list(map(to_sympy, block.couplings)), list(map(to_sympy, block.origin))
    ratio = couplings[pairs[0][0].cell] / couplings[pairs[0][1].cell]
    drives = block.matrix.T.apply(block.flow)
    shifts = [a.sign * origin[a.cell] - b.sign * origin[b.cell] for a, b in pairs]
    shifts += [link.sign * origin[link.cell]] if link else []
    conditions = [
        *(couplings[a.cell] - ratio * couplings[b.cell] for a, b in pairs),
        to_sympy(drives[first]) - ratio * to_sympy(drives[second]),
        *(sympy.sin((shift - shifts[0]) / 2) for shift in shifts),
    ]
    return pairs[0] if all(map(proved_zero, conditions)) else None
