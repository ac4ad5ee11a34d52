"""Reduces the equations near a point to those on a few cells, and proves what lies near a fold.

The notation is that of "Any kernel: the blow-up" in docs/theory/degenerate.md. docs/theory/certificates.md proves the
lemma for folds, under "Zones near a fold".
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from flint import arb, arb_mat, arb_poly

from topokura_exact.verify.document import Line, require
from topokura_exact.verify.lattice import Block


def column(entries: Sequence[arb]) -> arb_mat:
    return arb_mat(len(entries), 1, entries)


def sizes(matrix: arb_mat) -> arb_mat:
    return arb_mat(matrix.nrows(), matrix.ncols(), list(map(abs, matrix.entries())))


def greatest(values: Sequence[arb]) -> arb:
    """Return an exact upper bound on the sizes of the balls. It is not finite if one of them is not."""
    return max(abs(value).upper() if value.is_finite() else arb("inf") for value in values)


def borders(block: Block, cells: Sequence[int]) -> list[Line]:
    """Return the columns that border diag(K cos y): the cycles, and a unit vector for each of the cells.

    On the block's cells, the inverse of the bordered matrix begins with Π and ends with N.
    """
    return [*block.cycles, *([(cell, 1)] for cell in cells)]


class Reduction:
    """The matrices Π (`response`) and N (`kernel`) at a point whose K sin and K cos are given, in balls.

    Where there is no such Π they are NaN, and every test on them fails.
    """

    def __init__(self, block: Block, sines: list[arb], cosines: list[arb], cells: Sequence[int]) -> None:
        size, lines = block.size, borders(block, cells)
        block.meter.charge((size + len(lines)) ** 3 >> 2)
        bordered = arb_mat(size + len(lines), size + len(lines))
        for cell, weight in enumerate(cosines):
            bordered[cell, cell] = weight
        for j, line in enumerate(lines, size):
            for cell, entry in line:
                bordered[cell, j] = bordered[j, cell] = entry
        rows = bordered.inv(nonstop=True).tolist()[:size]
        self.response = arb_mat([row[:size] for row in rows])
        self.kernel = arb_mat([row[-len(cells) :] for row in rows])
        self._gains = sizes(self.response)
        self._waves = [(abs(s), abs(c)) for s, c in zip(sines, cosines, strict=True)]

    def feedback(self, width: arb, moves: Sequence[arb]) -> list[arb]:
        """Bound the derivative of Πφ on vectors of these sizes, wherever no |d| exceeds the width."""
        pairs = zip(self._waves, moves, strict=True)
        slopes = [(s * width.sinh() + c * (width.cosh() - 1)) * abs(move) for (s, c), move in pairs]
        return list((self._gains * column(slopes)).entries())

    def check_contraction(self, start: Sequence[arb], width: arb) -> None:
        """Raise Rejected unless d ↦ start − Πφ(d) keeps |d| ≤ width, and halves distances there."""
        contracts = 2 * greatest(self.feedback(width, [arb(1)] * len(start))) < 1
        require(
            contracts and 2 * greatest(start) <= width, "a zone is too wide for the contraction to its kernel"
        )

    def tails(self, reach: arb, width: arb, degree: int) -> list[arb]:
        """Bound the terms past the degree in each equation on the kernel, for complex |ξ| ≤ reach.

        The point must be a state. Raises Rejected if the reach or the width is too great for the majorant.
        """
        linear = (sizes(self.kernel) * column([reach] * self.kernel.ncols())).entries()
        self.check_contraction(linear, width)
        bounds = [2 * greatest(linear)] * len(linear)  # These stay below the width, so all is finite.
        for _ in range(degree + 2):
            pairs = zip(self._waves, bounds, strict=True)
            excess = column([s * (d.cosh() - 1) + c * (d.sinh() - d) for (s, c), d in pairs])
            bounds = (column(linear) + self._gains * excess).entries()
        return list((sizes(self.kernel).transpose() * (excess - self._head(linear, degree))).entries())

    def _head(self, linear: list[arb], degree: int) -> arb_mat:
        """Return the sum of the terms of φ's majorant up to the degree. Each round settles one more of them."""
        terms = arb_mat(len(linear), degree + 1)
        for _ in range(degree - 1):
            moves = (self._gains * terms).tolist()
            for cell, (s, c) in enumerate(self._waves):
                move, total = arb_poly([0, linear[cell], *moves[cell][2:]]), arb_poly()
                for n in range(degree, 1, -1):
                    total = arb_poly(
                        ((total + (c if n % 2 else s) / math.factorial(n)) * move).coeffs()[:degree]
                    )
                for n, coefficient in enumerate((total * move).coeffs()[: degree + 1]):
                    terms[cell, n] = coefficient
        return terms * column([arb(1)] * (degree + 1))


def check_fold(block: Block, centre: list[arb], cell: int, reach: arb, width: arb, *, is_empty: bool) -> None:
    """Raise Rejected unless at most two states lie near the centre, not both stable, or none with `is_empty`.

    The centre must wind a whole number of times. Near it means within the reach on the cell, and within the width on
    every cell.
    """
    couplings, flow = (list(map(block.numbers.ball, values)) for values in (block.couplings, block.flow))

    def waves(spread: arb) -> tuple[list[arb], list[arb]]:
        pairs = [(k, y + arb(0, spread)) for k, y in zip(couplings, centre, strict=True)]
        return [k * y.sin() for k, y in pairs], [k * y.cos() for k, y in pairs]

    sines, cosines = waves(arb(0))
    reduction, residual = Reduction(block, sines, cosines, [cell]), column(sines) - column(flow)
    kernel, drift = reduction.kernel.entries(), (reduction.response * residual).entries()
    start = [abs(n) * reach + abs(d) for n, d in zip(kernel, drift, strict=True)]
    width = greatest([width, 2 * greatest(start)])
    reduction.check_contraction(start, width)

    def derivatives(spread: arb) -> tuple[arb, arb]:
        """Enclose g′ and g″ on the part of the curve that lies within the spread of the centre."""
        tangent = [2 * greatest(kernel)] * block.size
        for _ in range(4):
            changes = reduction.feedback(spread, tangent)
            tangent = [n + arb(0, change.upper()) for n, change in zip(kernel, changes, strict=True)]
        cells = list(zip(tangent, *waves(spread), strict=True))
        return sum((c * v * v for v, _, c in cells), arb(0)), -sum(
            (s * v * v * v for v, s, _ in cells), arb(0)
        )

    bend = derivatives(width)[1]
    require(abs(bend) > 0, "the curve through a zone is not shown to bend one way")
    if is_empty:
        spread = 2 * greatest(drift)
        doubt = (sizes(reduction.kernel).transpose() * column(couplings))[0, 0] * spread * spread / 2
        value = (reduction.kernel.transpose() * residual)[0, 0] + arb(0, doubt.upper())
        slope = derivatives(spread)[0]
        require(2 * value * bend > slope * slope, "a state may lie in a zone that is said to be past a fold")
