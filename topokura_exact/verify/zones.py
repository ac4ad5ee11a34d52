"""Checks zones: sets of angles around a degenerate state in which no state is stable.

docs/theory/degenerate.md proves the three lemmas, under "Zones".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from flint import arb, arb_mat, ctx, fmpq

from topokura_exact.verify.document import field, integers, only, require
from topokura_exact.verify.lattice import Block
from topokura_exact.verify.lemmas import negative_squares
from topokura_exact.verify.numbers import PI, UNIT, Number, rational

Vector = list[fmpq]
_BITS, _DEEPEST = 256, 16


class Zone(NamedTuple):
    """The angles π·centre + d with Cᵀd = 0 and each |dₑ| at most its radius. No state among them is stable."""

    centre: Vector
    radius: Vector


def zone(block: Block, data: Any) -> Zone:
    """Return the zone that `data` describes, once its lemma proves that it holds no stable state.

    Raises Rejected if the centre is not exactly a state, or if a hypothesis of the lemma is not proved.
    """
    only(data, "lemma centre radius cells vectors")
    numbers, lemma = block.numbers, field(data, "lemma", str)
    centre, radius = (rationals(block, field(data, key, list, block.size)) for key in ("centre", "radius"))
    require(min(radius) > 0 and max(radius) <= 3, "a zone's radius is not between 0 and 3")
    for total, offset in zip(_sums(block, centre), block.offset_turns, strict=True):
        turns = numbers.sum([(1, rational(total / 2)), (1, offset)])
        whole = numbers.sum([(1, turns), (-numbers.floor(turns), rational(1))])
        require(numbers.is_zero(whole), "a zone's centre does not wind a whole number of times")
    sines, cosines = (
        [numbers.product([k, _wave(block, q + shift)]) for k, q in zip(block.couplings, centre, strict=True)]
        for shift in (fmpq(0), fmpq(1, 2))
    )
    require(block.balances(sines), "a zone's centre is not locked")
    cells = integers(data, "cells")
    vectors = [
        rationals(block, field({"vector": v}, "vector", list, block.size))
        for v in field(data, "vectors", list, len(cells))
    ]
    require(all(0 <= cell < block.size for cell in cells), "a zone names a cell out of range")
    for i, vector in enumerate(vectors):
        is_unit = all(abs(vector[cell]) == int(i == j) for j, cell in enumerate(cells))
        require(is_unit and not any(_sums(block, vector)), "a zone's vector is not in ker Cᵀ, or no unit")
    if lemma == "right angles":
        edges_at_rest(block)
        is_narrow = all(
            q == 0 or (2 * abs(q) == 1 and 4 * r <= 5) for q, r in zip(centre, radius, strict=True)
        )
        require(any(centre) and is_narrow, "a zone is not one of zero and right angles, or is too wide")
        return Zone(centre, radius)
    require(lemma in ("family", "blow-up") and bool(cells), "a zone has no known lemma")
    with ctx.workprec(_BITS):
        if lemma == "family":
            _check_identity(block, sines, cosines, vectors)
            _check_tube(block, centre, radius, cells, vectors)
        else:
            for vector in vectors:
                _require_circulation(
                    block, [numbers.product([c, rational(v)]) for c, v in zip(cosines, vector, strict=True)]
                )
            pulls, weights = (list(map(numbers.ball, part)) for part in (sines, cosines))
            kernel = arb_mat(vectors).transpose()
            _check_directions(block, kernel, pulls, _error(block, kernel, pulls, weights, radius, cells))
    return Zone(centre, radius)


def _check_identity(block: Block, sines: list[Number], cosines: list[Number], vectors: list[Vector]) -> None:
    """Raise Rejected unless the current law holds at centre + Vs for all s, where V has the `vectors` as columns.

    `sines` and `cosines` are K sin and K cos of the centre. The cells of each frequency must balance by themselves.
    """
    rows = list(zip(*vectors, strict=True))
    frequencies = [max(row, tuple(-v for v in row)) for row in rows]
    for frequency in {frequency for frequency in frequencies if any(frequency)}:
        sides = [
            (own == frequency) * (1 if row == own else -1) for row, own in zip(rows, frequencies, strict=True)
        ]
        _require_circulation(block, [s if side else {} for side, s in zip(sides, sines, strict=True)])
        _require_circulation(block, [block.numbers.sum([pair]) for pair in zip(sides, cosines, strict=True)])


def _check_tube(
    block: Block, centre: Vector, radius: Vector, cells: list[int], vectors: list[Vector]
) -> None:
    """Raise Rejected unless every state in the zone is proved to lie on the family.

    The zone must hold the projections of its points onto the family, and H must be positive definite across it.
    """
    for cell, most in enumerate(radius):
        reach = sum(abs(vector[cell]) * radius[lead] for vector, lead in zip(vectors, cells, strict=True))
        require(reach <= most, "the family leaves its zone")
    couplings = list(map(block.numbers.ball, block.couplings))
    arcs = (q * arb.pi() + arb(0, arb(r).upper()) for q, r in zip(centre, radius, strict=True))
    least = [k * (arc.cos().lower() - arb(2) ** -64) for k, arc in zip(couplings, arcs, strict=True)]
    for cell in cells:  # The vectors across the family vanish here, so any weight will do.
        least[cell] = sum(couplings, arb(0)) * 2**40
    require(negative_squares(block, least, -1) == 0, "the Hessian is not positive definite across the family")


def _error(
    block: Block, kernel: arb_mat, sines: list[arb], cosines: list[arb], radius: Vector, cells: list[int]
) -> arb:
    """Return the majorant's bound ε on how far the equations on the kernel differ from their quadratic part.

    `sines` and `cosines` are K sin and K cos of the centre. Raises Rejected if the zone is too wide for the majorant.
    """
    size, lines = block.size, [*block.cycles, *([(cell, 1)] for cell in cells)]
    block.meter.charge((size + len(lines)) ** 3 >> 2)
    bordered = arb_mat(size + len(lines), size + len(lines))
    for cell, weight in enumerate(cosines):
        bordered[cell, cell] = weight
    for j, line in enumerate(lines, size):
        for cell, entry in line:
            bordered[cell, j] = bordered[j, cell] = entry
    response = _sizes([row[:size] for row in bordered.inv(nonstop=True).tolist()[:size]])
    waves, sizes = [(abs(s), abs(c)) for s, c in zip(sines, cosines, strict=True)], _sizes(kernel.tolist())
    reach, width = arb(max(radius[cell] for cell in cells)), arb(max(radius))
    slopes = _column([s * width.sinh() + c * (width.cosh() - 1) for s, c in waves])
    linear = sizes * _column([reach * 3 / 2] * len(cells))
    widest = 2 * max(entry.upper() for entry in linear.entries())
    contracts = all(2 * entry < 1 for entry in (response * slopes).entries())
    require(contracts and widest <= width, "a zone is too wide for the contraction to its kernel")
    bounds = [widest] * size  # The contraction keeps these below the width, so all that follows is finite.
    for _ in range(4):
        excess = _column(
            [s * (d.cosh() - 1) + c * (d.sinh() - d) for (s, c), d in zip(waves, bounds, strict=True)]
        )
        bounds = (linear + response * excess).entries()
    quadratic = _column([s * d * d / 2 for (s, _), d in zip(waves, linear.entries(), strict=True)])
    tails = (sizes.transpose() * (excess - quadratic)).entries()
    return max(tail.upper() for tail in tails) / reach**2


def _check_directions(block: Block, kernel: arb_mat, sines: list[arb], error: arb) -> None:
    """Raise Rejected unless no direction of the kernel leads to a stable state.

    The surface of the unit cube is halved into boxes, until on each a combination of the equations misses 0 or their
    derivative has a negative square, in spite of `error`.
    """
    count, back = kernel.ncols(), kernel.transpose()

    def pulled(first: Sequence[arb], second: Sequence[arb]) -> arb_mat:
        """Return the derivative of the quadratic part along one vector on the cells, applied to another."""
        return back * _column([-s * a * b for s, a, b in zip(sines, first, second, strict=True)])

    def is_empty(box: list[arb]) -> bool:
        middle, moves = ((kernel * _column(u)).entries() for u in ([u.mid() for u in box], box))
        weights = -pulled(middle, middle).mid()
        value = (pulled((kernel * weights).entries(), moves).transpose() * _column(box))[0, 0] / 2
        if value + error * sum(map(abs, weights.entries()), arb(0)) < 0:
            return True
        slopes = arb_mat([pulled(middle, line).entries() for line in back.tolist()]).mid()
        vector = _lowest_eigenvector(slopes)
        along, sizes = (kernel * _column(vector)).entries(), [abs(p).upper() for p in vector]
        square = (pulled(along, along).transpose() * _column(box))[0, 0]
        return bool(square + 4 * error * sum(sizes, arb(0)) * max(sizes) < 0)

    # A box is its exact centre and its radii, which are powers of 2.
    stack = [
        ([fmpq(side * (i == j)) for j in range(count)], [fmpq(i != j) for j in range(count)])
        for i in range(count)
        for side in (1, -1)
    ]
    while stack:
        centre, radii = stack.pop()
        block.meter.charge(8 * block.size * count + 16 * count**2)
        if not is_empty([arb(c, r) for c, r in zip(centre, radii, strict=True)]):
            j = radii.index(max(radii))
            require(radii[j] * 2**_DEEPEST > 1, "a stable state may lie beside a zone's centre")
            radii = [*radii[:j], radii[j] / 2, *radii[j + 1 :]]
            stack += [
                ([*centre[:j], centre[j] + side * radii[j], *centre[j + 1 :]], radii) for side in (1, -1)
            ]


def _lowest_eigenvector(matrix: arb_mat) -> list[arb]:
    """Propose an eigenvector for the least eigenvalue, by repeated squaring. No proof rests on it."""
    power, shift = -matrix, sum(map(abs, matrix.entries()), arb(0)).upper()
    for i in range(matrix.nrows()):
        power[i, i] += 2 * shift
    columns = (power**1024).mid().tolist()
    return list(max(columns, key=lambda column: sum(map(abs, column), arb(0)).mid()))


def edges_at_rest(block: Block) -> list[tuple[int, int]]:
    """Return the block's edges. Raises Rejected unless it is a graph with no drive and no offset."""
    require(block.edges is not None and block.is_undriven, "the block is not a graph at rest")
    return block.edges or []


def _require_circulation(block: Block, flows: Sequence[Number]) -> None:
    """Raise Rejected unless Aᵀ·flows is exactly 0."""
    totals = [block.numbers.sum([(1, flow), (1, own)]) for flow, own in zip(flows, block.flow, strict=True)]
    require(block.balances(totals), "a zone's vectors are not flat directions")


def _wave(block: Block, half_turns: fmpq) -> Number:
    """Return sin(π·half_turns) in terms of an angle in [0, π/2], so that equal sines cancel as they are written."""
    whole = (half_turns + fmpq(1, 2)).floor()
    rest = half_turns - whole
    side = (-1 if whole % 2 else 1) * (-1 if rest < 0 else 1)
    if rest.q <= 2:
        return rational(side * int(rest != 0))
    return block.numbers.sum([(side, block.numbers.atom("sin", {PI: abs(rest)}))])


def rationals(block: Block, texts: list[Any]) -> Vector:
    """Read stored numbers, and raise Rejected unless each is written as a rational."""
    values = list(map(block.numbers.read, texts))
    require(all(value.keys() <= {UNIT} for value in values), "a number of a zone is not rational")
    return [value.get(UNIT, fmpq(0)) for value in values]


def _sums(block: Block, vector: Vector) -> Vector:
    block.meter.charge(block.work)
    return [sum((entry * vector[cell] for cell, entry in cycle), fmpq(0)) for cycle in block.cycles]


def _sizes(rows: list[list[arb]]) -> arb_mat:
    return arb_mat([list(map(abs, row)) for row in rows])


def _column(entries: Sequence[arb]) -> arb_mat:
    return arb_mat(len(entries), 1, entries)
