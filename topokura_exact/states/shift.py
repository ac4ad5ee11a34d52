"""From the solvers' angles y, measured from each cell's shift, to the user's angles x = y + shift."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size, to_sympy
from topokura_exact.exact.vector import RealVector
from topokura_exact.states.blocks import BlockState, Continuum, Undecided, Winding

_TIE_BITS = 1024


class Shift:
    """The shifts of some cells: the lag, plus π where the coupling is negative."""

    def __init__(self, shifts: Sequence[Exact]) -> None:
        self.values = tuple(shifts)
        self._length = max(map(bit_size, set(shifts)), default=0)
        self._balls: dict[int, list[arb]] = {}

    def balls(self, bits: int) -> list[arb]:
        if bits not in self._balls:
            with precision(self._working(bits)):
                distinct = {value: ball(value) for value in set(self.values)}
            self._balls[bits] = [distinct[value] for value in self.values]
        return self._balls[bits]

    def _working(self, bits: int) -> int:
        return bits + 32 + 2 * self._length

    @cached_property
    def is_acute(self) -> bool:
        """Whether no normal state is carried across ±π, so that windings and order stay as they are."""
        with precision(128):
            return all(abs(shift) < arb.pi() / 2 for shift in self.balls(64))

    def angles(self, shifted: RealVector) -> RealVector:
        """The user's angles x in (−π, π], for the solver's angles y."""

        @cache
        def turns() -> list[int]:
            return self._turns(shifted)

        def enclose(bits: int) -> list[arb]:
            with precision(self._working(bits)):
                terms = zip(shifted.enclose(bits), self.balls(bits), turns(), strict=True)
                return [y + (shift - 2 * t * arb.pi()) for y, shift, t in terms]

        def closed_form() -> list[Any]:
            terms = list(zip(shifted.exact, self.values, turns(), strict=True))
            forms = {term: None if term[0] is None else _form(*term) for term in set(terms)}
            return [forms[term] for term in terms]

        return RealVector(len(shifted), enclose, closed_form)

    def _turns(self, shifted: RealVector) -> list[int]:
        """The whole turns t that bring each y + shift − 2πt into (−π, π]."""
        turns: dict[int, int] = {}
        ties = dict.fromkeys(range(len(shifted)), 0)
        for bits in (64, _TIE_BITS + 2 * self._length):
            if not ties:
                break
            with precision(self._working(bits)):
                try:
                    angles, shifts = shifted.enclose(bits), self.balls(bits)
                except UndecidedError:  # A saved state may have no more digits.
                    if bits == 64:
                        raise
                    break
                for cell in list(ties):
                    above = (angles[cell] + shifts[cell]) / (2 * arb.pi()) - arb(0.5)
                    ties[cell] = round(midpoint(above))
                    if above > ties[cell] or above < ties[cell]:
                        turns[cell] = int(above > ties[cell]) + ties.pop(cell)
        for cell, nearest in ties.items():
            turns[cell] = nearest + _is_past_pi(shifted.exact[cell], self.values[cell], nearest)
        return [turns[cell] for cell in range(len(shifted))]

    def continuum(self, family: Continuum) -> Continuum:
        """The same family in the angles x."""
        pairs = zip(family.angles, self.values, strict=True)
        note = " Take each lag off first, and π where K < 0." * (family.multiplicity > 1)
        angles = tuple(y + to_sympy(shift) for y, shift in pairs)
        return replace(family, angles=angles, description=family.description + note)

    def undecided(self, part: Undecided) -> Undecided:
        """The same part, with its region in the angles x modulo 2π. Its winding need not be one winding of x."""
        reason = part.reason + (
            f" (winding {list(part.winding)} of the angles less their shifts)" if part.winding else ""
        )
        if part.region is None:
            return replace(part, reason=reason, winding=None)
        with precision(self._working(64)):
            region = tuple(_moved(*bounds, s) for bounds, s in zip(part.region, self.balls(64), strict=True))
        return replace(part, reason=reason, winding=None, region=region)


def _form(y: Any, shift: Exact, turns: int) -> Any:
    import sympy

    return y + to_sympy(shift) - 2 * turns * sympy.pi


def _is_past_pi(y: Any | None, shift: Exact, turns: int) -> bool:
    """Whether an angle that agrees with π to 300 digits is proved to exceed it.

    One with no closed form is therefore listed at π, and not at −π.
    """
    import sympy

    return y is not None and sign(_form(y, shift, turns) - sympy.pi) == 1


def _moved(low: float, high: float, shift: arb) -> tuple[float, float]:
    turn = 2 * arb.pi()
    shift = shift - turn * round(midpoint((shift + (low + high) / 2) / turn))
    return math.nextafter(float((shift + low).lower()), -math.inf), math.nextafter(
        float((shift + high).upper()), math.inf
    )


def winding_of(cycles: IntMatrix, angles: RealVector) -> Winding:
    """The winding Cᵀx/2π of a state's angles. Raises `UndecidedError` if they have too few digits to give it."""
    bits = 64 + max((entry.bit_length() for column in cycles.columns for _, entry in column), default=0)
    with precision(bits + 512):
        totals = [arb(total) / (2 * arb.pi()) for total in cycles.T.apply(angles.enclose(bits))]
        whole = [total.unique_fmpz() for total in totals]
    if None in whole:
        raise UndecidedError("the angles of this state have too few digits to give its winding")
    return tuple(int(z) for z in whole if z is not None)


class ShiftedBack(BlockState):
    """A block's state in the user's angles, by which lists are sorted. `source` is the solver's."""

    def __init__(self, source: BlockState, shift: Shift, cycles: IntMatrix) -> None:
        self.source = source
        self._angles = shift.angles(source.vector(cycles.height))
        self._balls: dict[int, Sequence[arb]] = {}
        self.winding = winding_of(cycles, self._angles)

    def enclose(self, bits: int) -> Sequence[arb]:
        if bits not in self._balls:
            self._balls[bits] = self._angles.enclose(bits)
        return self._balls[bits]

    def closed_form(self) -> Sequence[Any | None]:
        return self._angles.exact
