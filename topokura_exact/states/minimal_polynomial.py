"""The minimal polynomial of the sine of one angle of a state. Digits suggest it, and exact arithmetic proves it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import sympy
from flint import fmpz_mpoly_ctx, fmpz_poly

from topokura_exact.errors import InputError, LimitError, UndecidedError
from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.field_degree import factor_at
from topokura_exact.exact.number_field import field_of
from topokura_exact.exact.recognise import minimal_polynomial
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots.arcsines import parts_of, sine_of
from topokura_exact.roots.closed_forms import has_winding, recognise_at
from topokura_exact.roots.regular import find_root
from topokura_exact.states.blocks import BlockState

MAX_DEGREE = 64
_BITS = (512, 2048, 8192, 32768)
_LEAST_FIELD_DEGREE = 8


def sine_polynomial(
    block: Block, state: BlockState, cell: int, max_degree: int, shift: Exact = 0
) -> tuple[int, ...] | None:
    """The minimal polynomial of sin(y + shift) at a cell, constant term first, with a positive leading one.

    None if none of at most that degree is proved, which does not say that there is none.
    """
    if isinstance(max_degree, bool) or not isinstance(max_degree, int) or max_degree < 1:
        raise InputError(f"the degree must be a whole number of at least 1, not {max_degree!r}")
    if max_degree > MAX_DEGREE:
        raise LimitError(f"the degree {max_degree} is past the limit of {MAX_DEGREE}")
    try:
        for angle in _exact_angles(block, state, cell, max_degree):
            if (polynomial := _of_shifted_sine(angle, to_sympy(shift), max_degree)) is not None:
                coefficients = [int(c) for c in polynomial.coeffs()]
                side = 1 if coefficients[-1] > 0 else -1
                return tuple(side * c for c in coefficients) if polynomial.degree() <= max_degree else None
    except UndecidedError:
        pass
    return None


def _precisions(degree: int) -> list[int]:
    """The coefficients grow in length with the degree, and their number does too."""
    return [bits for bits in _BITS if bits <= max(2048, 48 * degree**2)]


def _exact_angles(block: Block, state: BlockState, cell: int, max_degree: int) -> Iterator[Any]:
    """The cell's usual closed form, and then one from a number field that holds all the sines."""
    if (angle := state.closed_form()[cell]) is not None:
        yield angle
    if state.degenerate:
        return
    for bits in _precisions(degree := max(max_degree, _LEAST_FIELD_DEGREE)):
        angles = recognise_at(block, state.enclose, bits, min(degree, bits // 48), in_one_field=True)
        if angles and _is_this_state(block, state, angles):
            yield angles[cell]
            return


def _is_this_state(block: Block, state: BlockState, angles: Sequence[Any]) -> bool:
    """Whether the exact angles of some state lie, with this one, in a box that holds one state only."""
    equations = LockingEquations.around(block, state.enclose(96))[0]
    winding = block.cycles.T.apply(equations.turns)
    if tuple(winding) != state.winding or not has_winding(block, angles, winding):
        return False
    with precision(256):
        root = find_root(equations, equations.coordinates(state.enclose(256)))
    if root is None:
        return False
    with precision(bits := 2 * root.exponent + 512):
        return root.attracts(state.enclose(bits)) and root.attracts(list(map(ball, angles)))


def _of_shifted_sine(angle: Any, shift: Any, max_degree: int) -> fmpz_poly | None:
    terms, half_turns, rest = parts_of(angle + shift)
    if len(terms) != 1 or half_turns.denominator == 1 or rest != 0:
        return _of_number(sine_of(angle + shift), max_degree)
    # v = sin(t + α) solves v² − 2vsc + s² + c² = 1, with s = sin t and c = cos α.
    turn = to_sympy(half_turns) * sympy.pi
    sine = _of_number(sine_of(angle + shift - turn), MAX_DEGREE)
    if sine is None or (cosine := _of_number(sympy.cos(turn), MAX_DEGREE)) is None:
        return None
    v, s, c = fmpz_mpoly_ctx.get(("v", "s", "c")).gens()
    law = v**2 - 2 * v * s * c + s**2 + c**2 - 1
    for name, unknown, known in (("s", s, sine), ("c", c, cosine)):
        law = law.resultant(sum((a * unknown**n for n, a in enumerate(known.coeffs())), 0 * v), name)
    solved = fmpz_poly([law[n, 0, 0] for n in range(int(law.degrees()[0]) + 1)])
    return factor_at(solved, sympy.sin(angle + shift, evaluate=False))


def _of_number(value: Any, max_degree: int) -> fmpz_poly | None:
    if value.is_Rational:
        return fmpz_poly([-value.p, value.q])
    if found := field_of([value]):
        return found[0].minimal_polynomial(found[1][0])
    for bits in _precisions(max_degree):
        with precision(bits + 128):
            enclosure = ball(value)
        guess = minimal_polynomial(enclosure, bits, max_degree) if enclosure.is_finite() else None
        if guess is not None and proved_zero(
            sympy.Add(*(int(c) * value**n for n, c in enumerate(guess.coeffs())))
        ):
            return guess
    return None
