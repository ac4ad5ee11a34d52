"""Closed forms of a block's states: guessed from digits, then verified exactly."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import sympy
from flint import arb, fmpq_mat

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.exact.recognise import algebraic_number, in_one_field, multiple_of_pi
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block

EFFORTS = ((256, 8), (1024, 16), (4096, 32))
"""The bits that are read, and the highest degree that is tried, at each level of effort."""
_MOST_CELLS_FOR_THE_CURRENT_LAW = 100
_SPARE_BITS = 24


def is_state(block: Block, angles: Sequence[Any]) -> bool:
    """True if these SymPy angles are proved to be a state of the block. False proves nothing."""
    sines = {angle: sympy.sin(angle) for angle in set(angles)}
    terms = list(zip(block.couplings, angles, block.flow, strict=True))
    excess = {term: to_sympy(term[0]) * sines[term[1]] - to_sympy(term[2]) for term in set(terms)}
    imbalances = _combinations(block.matrix.columns, [excess[term] for term in terms])
    return all(map(proved_zero, imbalances)) and all(
        map(_is_whole_turns, _combinations(block.cycles.columns, angles))
    )


def _combinations(lines: Sequence[Sequence[tuple[int, int]]], values: Sequence[Any]) -> set[Any]:
    distinct = {tuple((entry, values[cell]) for cell, entry in line) for line in lines}
    return {sympy.Add(*(entry * value for entry, value in line)) for line in distinct}


def _is_whole_turns(total: Any) -> bool:
    if (turns := total / (2 * sympy.pi)).is_Rational:
        return bool(turns.is_Integer)
    rotation = sympy.Integer(1)
    for angle, times in total.as_coefficients_dict().items():
        base, power = (angle, times) if times.is_Integer else (times * angle, 1)
        rotation *= (sympy.cos(base) + sympy.I * sympy.sin(base)) ** power
    return proved_zero(rotation - 1)


def recognise_angles(
    block: Block, enclose: Callable[[int], Sequence[arb]], effort: int = 0
) -> tuple[Any, ...] | None:
    """The angles in (−π, π] of a proved state that agrees with `enclose(bits)` to about that many bits.

    That it is the very state that was enclosed is for the caller to show, by uniqueness.
    """
    for bits, max_degree in EFFORTS[: effort + 1]:
        approximate = enclose(bits + _SPARE_BITS + 8)
        with precision(bits + _SPARE_BITS + 32):
            for angles in chain(
                _guesses(approximate, bits, max_degree), _by_current_law(block, approximate, bits)
            ):
                pairs = zip(angles, approximate, strict=True)
                close = all(abs(((ball(exact) - x) / 2).sin()) < arb(2) ** (8 - bits) for exact, x in pairs)
                if close and is_state(block, angles):
                    return angles
    return None


def _guesses(angles: Sequence[arb], bits: int, max_degree: int) -> Iterator[tuple[Any, ...]]:
    """First each sine in its own simplest form, then all in one field, which is less readable but easier to check."""
    forms: dict[int, Any] = {}
    sines: dict[int, arb] = {}
    keys = [scaled_integer(abs(x.sin()), bits // 2) for x in angles]
    for key, x in zip(keys, angles, strict=True):
        if key in forms:
            continue
        if (ratio := multiple_of_pi(x, bits)) is not None:
            forms[key] = to_sympy(min(ratio % 1, -ratio % 1)) * sympy.pi
            continue
        sines[key] = abs(x.sin())
        sine = algebraic_number(sines[key], bits, max_degree)
        # SymPy can take seconds over a root, so digits that the guess has not seen must confirm it first.
        if (
            sine is None
            or abs(ball(sine) - sines[key]).mid() > arb(2) ** -(bits + _SPARE_BITS // 2) + sines[key].rad()
        ):
            return
        forms[key] = sympy.asin(sine)
    yield tuple(_unfolded(forms[key], x) for key, x in zip(keys, angles, strict=True))
    if len(sines) > 1 and (together := in_one_field(list(sines.values()), bits, max_degree)):
        forms.update(zip(sines, map(sympy.asin, together), strict=True))
        yield tuple(_unfolded(forms[key], x) for key, x in zip(keys, angles, strict=True))


def _by_current_law(block: Block, angles: Sequence[arb], bits: int) -> Iterator[tuple[Any, ...]]:
    """If the multiples of π among the angles fix ζ, all sines follow, even those with π or of great height."""
    count = block.cycle_count
    if not count or block.size > _MOST_CELLS_FOR_THE_CURRENT_LAW:
        return
    ratios = {cell: q for cell, x in enumerate(angles) if (q := multiple_of_pi(x, bits)) is not None}
    if len(ratios) < count:
        return
    cycles = [[dict(row).get(j, 0) for j in range(count)] for row in block.cycles.rows]
    echelon, rank = fmpq_mat([cycles[cell] for cell in ratios]).transpose().rref()
    if rank < count:
        return
    known = [next(cell for cell, entry in zip(ratios, row, strict=True) if entry) for row in echelon.tolist()]
    couplings, flow = list(map(to_sympy, block.couplings)), list(map(to_sympy, block.flow))
    loops = [couplings[i] * sympy.sin(to_sympy(ratios[i]) * sympy.pi) - flow[i] for i in known]
    shares = (fmpq_mat(cycles) * fmpq_mat([cycles[i] for i in known]).inv()).tolist()
    keys = [scaled_integer(abs(x.sin()), bits // 2) for x in angles]
    forms = {keys[cell]: to_sympy(min(q % 1, -q % 1)) * sympy.pi for cell, q in ratios.items()}
    for key, x, k, f, row in zip(keys, angles, couplings, flow, shares, strict=True):
        if key not in forms:
            current = f + sum(loop * int(w.p) / int(w.q) for w, loop in zip(row, loops, strict=True))
            forms[key] = sympy.asin(current / (k if x.sin().mid() > 0 else -k))
    yield tuple(_unfolded(forms[key], x) for key, x in zip(keys, angles, strict=True))


def _unfolded(acute: Any, near: arb) -> Any:
    """The angle in (−π, π] in the quadrant of `near` that has this reference angle."""
    size = sympy.pi - acute if near.cos().mid() < 0 else acute
    return -size if acute != 0 and near.sin().mid() < 0 else size
