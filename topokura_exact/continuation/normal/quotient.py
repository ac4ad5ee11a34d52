"""Using the symmetry of a winding's solution: equal angles become one unknown, and constant ones none.

Digits only suggest which angles these are. The suggestion is kept if exact elimination leaves as many
equations as unknowns; a solution of those then solves all the equations. Windings with the same reduced
equations have the same thresholds, which proves those equal.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import sympy
from flint import arb, ctx, fmpq, fmpq_mat

from topokura_exact.continuation.normal.continued import ContinuedEquations, Reduced
from topokura_exact.continuation.spans import MAX_ZERO_ORDER, SAMPLES, linear_parts
from topokura_exact.continuation.varying import VaryingBlock, block_near, fraction
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.recognise import multiple_of_pi
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.parameter import PARAMETER
from topokura_exact.roots.krawczyk import approximate
from topokura_exact.roots.newton import Point
from topokura_exact.solvers.normal.minimiser import Minimiser
from topokura_exact.states.blocks import Winding

DENSE_ANGLES = 40
MOST_REDUCED_CELLS = 400
_MOST_REDUCED_ANGLES = 100

_Row = dict[tuple[Any, int], Fraction]


class AngleForm(NamedTuple):
    """A cell's angle: `factor` times the angle `unknown`, or `factor` times π if that is None."""

    unknown: int | None
    factor: Fraction


class Branch(NamedTuple):
    """The reduced equations of a winding, and how their unknowns give the angles of the block's cells.

    There are no `equations` if they would be too many for dense matrices.
    """

    winding: Winding
    equations: Reduced | None
    places: tuple[AngleForm, ...]

    def angles(self, point: Point) -> Point:
        return [ball(factor) * (arb.pi() if i is None else point[i]) for i, factor in self.places]


def reduce_winding(block: VaryingBlock, winding: Winding) -> Branch:
    """The smallest system that is found for a winding."""
    places = tuple(AngleForm(cell, Fraction(1)) for cell in range(block.size))
    whole = reduced(block, winding, places) if block.size <= DENSE_ANGLES else None
    with precision(block.range_bits + 96):
        samples = _dense_samples(block, whole) if whole else _symmetric_samples(block, winding)
        for guess in _guesses(*samples) if len(samples) == 2 else ():
            equations = reduced(block, winding, guess)
            if len(equations.turns) + len(equations.laws) == equations.size and _consistent(equations):
                return Branch(winding, equations, guess)
    return Branch(winding, whole, places)


def least_energy(block: VaryingBlock, winding: Winding, w: Fraction, bits: int = 0) -> Point:
    """About the source's angles that the solver for normal states finds at one value: floats, or to so many bits."""
    minimiser = Minimiser(block_near(block, w, ctx.prec), winding)
    return minimiser.refine(bits) if bits else minimiser.angles


def _dense_samples(block: VaryingBlock, whole: Reduced) -> list[Point]:
    curve, samples = ContinuedEquations(whole, block.ranges.length), []
    point: Point | None = [arb(0)] * (block.size + 1)
    for share in SAMPLES:
        if point := point and approximate(curve, [*point[:-1], ball(block.ranges.inside(share))], block.size):
            samples.append(point[:-1])
    return samples


def _symmetric_samples(block: VaryingBlock, winding: Winding) -> list[Point]:
    """Two solutions of a large block, if floats show so few distinct angles that a reduction pays."""
    if block.size > MOST_REDUCED_CELLS:
        return []
    places = list(map(block.ranges.inside, SAMPLES))
    sizes = sorted(abs(float(x)) for x in least_energy(block, winding, places[0]))
    distinct = 1 + sum(b - a > 1e-11 for a, b in pairwise(sizes))
    if distinct > max(DENSE_ANGLES, min(block.size // 2, _MOST_REDUCED_ANGLES)):
        return []
    return [block.merged(least_energy(block, winding, w, ctx.prec * 2 // 3)) for w in places]


def _consistent(equations: Reduced) -> bool:
    return all(weights for weights, _ in equations.turns) and all(
        any(i < equations.size for _, i, _ in law) for law in equations.laws
    )


def _guesses(first: Point, second: Point) -> Iterator[tuple[AngleForm, ...]]:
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
        places = {cell: AngleForm(None, turn) for cell, turn in fixed.items()}
        unknowns: list[tuple[arb, arb]] = []
        for cell in sorted(set(range(len(first))) - set(fixed), key=lambda cell: abs(first[cell])):
            flip = -1 if first[cell] < 0 else 1
            pair = flip * first[cell], flip * second[cell]
            if not unknowns or not all(map(close, pair, unknowns[-1])):
                unknowns.append(pair)
            places[cell] = AngleForm(len(unknowns) - 1, Fraction(flip))
        yield tuple(places[cell] for cell in range(len(first)))


def reduced(block: VaryingBlock, winding: Winding, places: tuple[AngleForm, ...]) -> Reduced:
    """The equations for the unknowns of these places. In a row, each term of the parameter has its own entry."""
    size, one = len({index for index, _ in places} - {None}), sympy.S.One
    turns = {
        chord: {(term, size): -weight for term, weight in linear_parts(total).items()}
        for chord, total in block.chord_turns(winding).items()
    }
    for cell, (index, factor) in enumerate(places):
        for chord, share in block.tree.get(cell, ((cell, Fraction(1)),)):
            _add(turns[chord], (sympy.pi, size) if index is None else (one, index), share * factor)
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
    laws = _echelon(laws)
    for end in block.ranges.open_ends:
        laws = _regular_at(end, laws, size)
    return Reduced(
        size,
        tuple(
            (tuple((i, weight) for (_, i), weight in row.items() if i < size), -_sums(row, size)[size])
            for row in _echelon(list(turns.values()))
        ),
        tuple(tuple((term, index, weight) for (term, index), weight in row.items()) for row in laws),
        any(index is None and 2 * abs(factor) == 1 for index, factor in places),
    )


def _sums(row: _Row, size: int) -> list[Any]:
    """What multiplies each unknown in a row, and then its rest."""
    sums = [sympy.S.Zero] * (size + 1)
    for (term, index), weight in row.items():
        sums[index] += to_sympy(weight) * term
    return sums


def _regular_at(end: Fraction, laws: list[_Row], size: int) -> list[_Row]:
    """Laws that say the same off an open end, and still say something at it.

    Where all the couplings of a cut vanish, its law reads 0 = 0. It is divided by the distance from the end.
    """
    at, distance = {PARAMETER: to_sympy(end)}, PARAMETER - to_sympy(end)
    for _ in range(MAX_ZERO_ORDER * bool(laws)):
        rows = sympy.Matrix([_sums(law, size) for law in laws])
        there = rows.xreplace(at)
        if not all(entry.is_Rational for entry in there):
            break
        regular = list(laws)
        for shares in there.T.to_DM().to_field().nullspace(divide_last=True).to_Matrix().tolist():
            divided = [
                sympy.expand(sympy.cancel(entry / distance)) for entry in sympy.Matrix([shares]) * rows
            ]
            if all(entry.xreplace(at).is_finite for entry in divided):
                parts = enumerate(map(linear_parts, divided))
                last = max(i for i, share in enumerate(shares) if share)
                regular[last] = {(term, i): weight for i, part in parts for term, weight in part.items()}
        if regular == laws:
            break
        laws = regular
    return laws


def _cell_flow(coupling: Any, place: AngleForm, size: int) -> _Row:
    if place.unknown is not None:
        return {
            (term, place.unknown): place.factor * weight for term, weight in linear_parts(coupling).items()
        }
    flow = sympy.expand_mul(coupling * sympy.sin(to_sympy(place.factor) * sympy.pi))
    return {(term, size): weight for term, weight in linear_parts(flow).items()}


def _add(row: dict[Any, Fraction], key: Hashable, weight: Fraction) -> None:
    row[key] = row.get(key, 0) + weight


def _echelon(rows: list[_Row]) -> list[_Row]:
    """The reduced row echelon form, which is the same for all equivalent systems."""
    terms = sorted({term for row in rows for term, _ in row}, key=sympy.default_sort_key)
    rank = {term: position for position, term in enumerate(terms)}
    keys = sorted({key for row in rows for key in row}, key=lambda key: (key[1], rank[key[0]]))
    position = {key: j for j, key in enumerate(keys)}
    matrix = fmpq_mat(len(rows), len(keys))
    for i, row in enumerate(rows):
        for key, weight in row.items():
            matrix[i, position[key]] = fmpq(weight.numerator, weight.denominator)
    echelon, count = matrix.rref()
    return [
        {key: fraction(entry) for key, entry in zip(keys, row, strict=True) if entry}
        for row in echelon.tolist()[:count]
    ]
