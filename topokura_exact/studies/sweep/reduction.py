"""Using the symmetry of a winding's solution: equal angles become one unknown, and constant ones none.

Digits only suggest which angles these are. The suggestion is kept if exact elimination leaves as many
equations as unknowns; a solution of those then solves all the equations. Windings with the same reduced
equations have the same thresholds, which proves those equal.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb, ctx, fmpq, fmpq_mat

from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.recognise import multiple_of_pi
from topokura_exact.exact.values import to_sympy
from topokura_exact.states.blocks import Winding
from topokura_exact.studies.sweep.curve import Curve, Reduced
from topokura_exact.studies.sweep.functions import linear_parts
from topokura_exact.studies.sweep.newton import Point, newton
from topokura_exact.studies.sweep.varying import SAMPLES, VaryingBlock, fraction


class Place(NamedTuple):
    """A cell's angle: `factor` times the angle `unknown`, or `factor` times π if that is None."""

    unknown: int | None
    factor: Fraction


class Branch(NamedTuple):
    """The reduced equations of a winding, and how their unknowns give the angles of the block's cells."""

    winding: Winding
    equations: Reduced
    places: tuple[Place, ...]

    def angles(self, point: Point) -> Point:
        return [ball(factor) * (arb.pi() if i is None else point[i]) for i, factor in self.places]


def reduce_winding(block: VaryingBlock, winding: Winding) -> Branch:
    """The smallest system that is found for a winding."""
    places = tuple(Place(cell, Fraction(1)) for cell in range(block.size))
    whole = _reduced(block, winding, places)
    with precision(block.range_bits + 96):
        curve = Curve(whole, block.ranges.length)
        point: Point | None = [arb(0)] * (block.size + 1)
        samples = []
        for share in SAMPLES:
            if point := point and newton(curve, [*point[:-1], ball(block.ranges.inside(share))], block.size):
                samples.append(point[:-1])
        for guess in _guesses(*samples) if len(samples) == 2 else ():
            equations = _reduced(block, winding, guess)
            if len(equations.turns) + len(equations.laws) == equations.size and _consistent(equations):
                return Branch(winding, equations, guess)
    return Branch(winding, whole, places)


def _consistent(equations: Reduced) -> bool:
    return all(weights for weights, _ in equations.turns) and all(
        any(i < equations.size for _, i, _ in law) for law in equations.laws
    )


def _guesses(first: Point, second: Point) -> Iterator[tuple[Place, ...]]:
    """The pattern of two solutions: with every constant multiple of π, and then with only the zeros."""
    bits = ctx.prec // 2

    def close(x: arb, y: arb) -> bool:
        return bool(abs(x - y) * 2**bits < 1 + abs(x))

    constants = {}
    for cell, (x, y) in enumerate(zip(first, second, strict=True)):
        if close(x, y) and (turn := multiple_of_pi(x, bits)) is not None and 2 * abs(turn) <= 1:
            constants[cell] = turn
    zeros = {cell: turn for cell, turn in constants.items() if not turn}
    for fixed in [constants, zeros] if constants != zeros else [zeros]:
        places = {cell: Place(None, turn) for cell, turn in fixed.items()}
        unknowns: list[tuple[arb, arb]] = []
        for cell in sorted(set(range(len(first))) - set(fixed), key=lambda cell: abs(first[cell])):
            flip = -1 if first[cell] < 0 else 1
            pair = flip * first[cell], flip * second[cell]
            if not unknowns or not all(map(close, pair, unknowns[-1])):
                unknowns.append(pair)
            places[cell] = Place(len(unknowns) - 1, Fraction(flip))
        yield tuple(places[cell] for cell in range(len(first)))


def _reduced(block: VaryingBlock, winding: Winding, places: tuple[Place, ...]) -> Reduced:
    size = len({index for index, _ in places} - {None})
    turns = {chord: {size: -total} for chord, total in block.chord_turns(winding).items()}
    for cell, (index, factor) in enumerate(places):
        for chord, share in block.tree.get(cell, ((cell, Fraction(1)),)):
            _add(turns[chord], size if index is None else index, share * factor)
    flows = [
        _cell_flow(coupling, place, size) for coupling, place in zip(block.couplings, places, strict=True)
    ]
    laws = []
    for cell, row in block.tree.items():
        law = {(term, size): -weight for term, weight in linear_parts(block.tree_flow[cell]).items()}
        for other, share in ((cell, Fraction(-1)), *row):
            for key, weight in flows[other].items():
                _add(law, key, -share * weight)
        laws.append(law)
    terms = {term for law in laws for term, _ in law}
    rank = {term: position for position, term in enumerate(sorted(terms, key=sympy.default_sort_key))}
    return Reduced(
        size,
        tuple(
            (tuple(entry for entry in row.items() if entry[0] < size), -row.get(size, Fraction(0)))
            for row in _echelon(list(turns.values()), lambda index: index)
        ),
        tuple(
            tuple((term, index, weight) for (term, index), weight in row.items())
            for row in _echelon(laws, lambda key: (key[1], rank[key[0]]))
        ),
        any(index is None and 2 * abs(factor) == 1 for index, factor in places),
    )


def _cell_flow(coupling: Any, place: Place, size: int) -> dict[tuple[Any, int], Fraction]:
    if place.unknown is not None:
        return {
            (term, place.unknown): place.factor * weight for term, weight in linear_parts(coupling).items()
        }
    flow = sympy.expand_mul(coupling * sympy.sin(to_sympy(place.factor) * sympy.pi))
    return {(term, size): weight for term, weight in linear_parts(flow).items()}


def _add(row: dict[Any, Fraction], key: Hashable, weight: Fraction) -> None:
    row[key] = row.get(key, 0) + weight


def _echelon(rows: list[dict[Any, Fraction]], order: Any) -> list[dict[Any, Fraction]]:
    """The reduced row echelon form, which is the same for all equivalent systems."""
    keys = sorted({key for row in rows for key in row}, key=order)
    position = {key: j for j, key in enumerate(keys)}
    matrix = fmpq_mat(len(rows), len(keys))
    for i, row in enumerate(rows):
        for key, weight in row.items():
            matrix[i, position[key]] = fmpq(weight.numerator, weight.denominator)
    reduced, rank = matrix.rref()
    return [
        {key: fraction(entry) for key, entry in zip(keys, row, strict=True) if entry}
        for row in reduced.tolist()[:rank]
    ]
