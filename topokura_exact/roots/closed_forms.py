"""Closed forms of a block's states: guessed from digits, then verified exactly.

See "Closed forms" in docs/theory/points.md.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import sympy
from flint import arb, fmpq_mat

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.exact.number_field import guess_field
from topokura_exact.exact.recognise import (
    FIRST_EFFORT,
    SPARE_BITS,
    algebraic_number,
    integer_relation,
    multiple_of_pi,
)
from topokura_exact.exact.sparse import Line
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.terms import Action, Term, velocities
from topokura_exact.roots.arcsines import arcsine, beyond_half_turns, sine_of, whole_turns

Enclose = Callable[[int], Sequence[arb]]

EFFORTS = (FIRST_EFFORT, (1024, 16), (4096, 32))
"""The bits that are read, and the highest degree that is tried, at each level of effort."""
_MOST_ENTRIES_FOR_THE_CURRENT_LAW = 20_000
_MOST_OFFSET_TERMS = 6
_MOST_FAILURES = 24


def is_state(block: Block, angles: Sequence[Any]) -> bool:
    """True if these SymPy angles are proved to be a state of the block. False proves nothing."""
    imbalances = _imbalances(block, angles) if block.action is None else _speeds(block.action, angles)
    if not all(map(proved_zero, set(imbalances))):
        return False
    totals = zip(_combinations(block.cycles.columns, angles), block.offset, strict=True)
    return all(whole_turns(total + to_sympy(offset)) is not None for total, offset in set(totals))


def _imbalances(block: Block, angles: Sequence[Any]) -> list[Any]:
    sines = {angle: sine_of(to_sympy(angle)) for angle in set(angles)}
    terms = list(zip(block.couplings, angles, block.flow, strict=True))
    excess = {term: to_sympy(term[0]) * sines[term[1]] - to_sympy(term[2]) for term in set(terms)}
    return _combinations(block.matrix.columns, [excess[term] for term in terms])


def _speeds(action: Action, angles: Sequence[Any]) -> list[Any]:
    """The velocity of each angle."""
    speeds = velocities(action.terms, action.omega, term_sines(action.terms, angles), to_sympy)
    return _combinations(action.matrix.rows, speeds)


def term_sines(terms: Sequence[Term], angles: Sequence[Any]) -> list[Any]:
    """sin(x − α) for each term. It is expanded, so that the sine and the cosine of a lag can cancel."""
    arguments = [(to_sympy(angles[term.cell]), to_sympy(term.lag)) for term in terms]
    sines = {(x, a): sine_of(x) * sympy.cos(a) - sympy.cos(x) * sympy.sin(a) for x, a in set(arguments)}
    return list(map(sines.__getitem__, arguments))


def has_winding(block: Block, angles: Sequence[Any], winding: Sequence[int]) -> bool:
    """True if the exact angles of a proved state have this winding. Rounding is safe, as a state's is integral."""
    with precision(128):
        balls = {angle: ball(angle) for angle in set(angles)}
        totals = zip(block.cycles.T.apply([balls[y] for y in angles]), block.offset, winding, strict=True)
        return all(abs((total + ball(offset)) / (2 * arb.pi()) - z) < 0.5 for total, offset, z in totals)


def _combinations(lines: Sequence[Line], values: Sequence[Any]) -> list[Any]:
    keys = [tuple((entry, values[cell]) for cell, entry in line) for line in lines]
    sums = {key: sympy.Add(*(entry * value for entry, value in key)) for key in set(keys)}
    return [sums[key] for key in keys]


def recognise_angles(block: Block, enclose: Enclose, effort: int = 0) -> tuple[Any, ...] | None:
    """Exact angles in (−π, π] that are proved to be a state, and agree with the balls that `enclose(bits)`
    gives.

    `effort` is the last level of `EFFORTS` to try. That it is the very state that was enclosed is for the
    caller to show, by uniqueness. None means that no guess was verified.
    """
    for bits, max_degree in EFFORTS[: effort + 1]:
        if angles := recognise_at(block, enclose, bits, max_degree):
            return angles
    return None


def recognise_at(
    block: Block, enclose: Enclose, bits: int, max_degree: int, *, in_one_field: bool = False
) -> tuple[Any, ...] | None:
    """One attempt of `recognise_angles`. `in_one_field` gives up readable sines for a higher reach."""
    approximate = enclose(bits + SPARE_BITS + 8)
    with precision(bits + SPARE_BITS + 32 + 4 * max_degree * in_one_field):
        guesser = _Guesser(block, approximate, bits, max_degree)
        for forms in guesser.in_one_field() if in_one_field else guesser.candidates():
            angles = guesser.unfolded(forms)
            balls, tolerance = {angle: ball(angle) for angle in set(angles)}, arb(2) ** (8 - bits)
            pairs = zip(angles, approximate, strict=True)
            close = all(abs(((balls[exact] - y) / 2).sin()) < tolerance for exact, y in pairs)
            if close and is_state(block, angles):
                return angles if in_one_field else guesser.unfolded(guesser.simplest(forms))
    return None


class _Guesser:
    """Proposes closed forms for enclosed angles.

    Cells with about the same |sin y| share a key, and a reference angle in [0, π/2]. A guess, called `forms`,
    maps each key to an exact reference angle.
    """

    def __init__(self, block: Block, angles: Sequence[arb], bits: int, max_degree: int) -> None:
        self._block, self._angles, self._bits, self._degree = block, angles, bits, max_degree
        self._pairs = [y.sin_cos() for y in angles]
        self._keys = [scaled_integer(abs(sine), bits // 2) for sine, _ in self._pairs]
        self._sines = {key: abs(sine) for key, (sine, _) in zip(self._keys, self._pairs, strict=True)}

    def candidates(self) -> Iterator[dict[int, Any]]:
        """Yield guesses, with those that are cheap to verify first.

        Square roots are cheap as they are. Roots of several polynomials are far cheaper as elements of one
        field.
        """
        forms = dict(self._plain) | self._algebraic
        if len(forms) == len(self._sines):
            has_roots = any(form.has(sympy.CRootOf) for form in self._algebraic.values())
            if not has_roots:
                yield forms
            if len(self._algebraic) > 1:
                yield from self.in_one_field()
            if has_roots:
                yield forms
        if not self._block.is_gradient:
            return
        yield from self._by_current_law(self._plain)
        if self._algebraic and len(forms) < len(self._sines):
            yield from self._by_current_law(forms)

    def in_one_field(self) -> Iterator[dict[int, Any]]:
        """Yield a guess whose sines lie in one number field, if one is found."""
        sines = {key: sine for key, sine in self._sines.items() if key not in self._plain}
        if found := guess_field(list(sines.values()), self._bits, self._degree):
            angles = (sympy.asin(found[0].to_sympy(element), evaluate=False) for element in found[1])
            yield self._plain | dict(zip(sines, angles, strict=True))

    def simplest(self, forms: dict[int, Any]) -> dict[int, Any]:
        """The same angles, as every solver writes them."""
        return {
            key: arcsine(form.args[0]) if isinstance(form, sympy.asin) else form
            for key, form in forms.items()
        }

    def unfolded(self, forms: dict[int, Any]) -> tuple[Any, ...]:
        """The angles in (−π, π] that have these reference angles, each in the quadrant of its ball."""
        places = [
            (key, c.mid() < 0, s.mid() < 0) for key, (s, c) in zip(self._keys, self._pairs, strict=True)
        ]
        angles = {}
        for key, obtuse, negative in set(places):
            size = sympy.pi - forms[key] if obtuse else forms[key]
            angles[key, obtuse, negative] = -size if negative and forms[key] != 0 else size
        return tuple(map(angles.__getitem__, places))

    @cached_property
    def _plain(self) -> dict[int, Any]:
        """The reference angles that seem to be rational combinations of π and the terms of the offsets or lags."""
        action = self._block.action
        offsets = self._block.offset if action is None else {term.lag for term in action.terms}
        rests = (to_sympy(beyond_half_turns(offset)) for offset in offsets if offset)
        terms = sorted({term for rest in rests if rest for term in rest.as_coefficients_dict()}, key=str)
        units = [sympy.pi, *terms] if 0 < len(terms) <= _MOST_OFFSET_TERMS else []
        most = max(10_000, 12 * self._block.size)
        forms, failures = {}, 0
        for key, (sine, cosine) in dict(zip(self._keys, self._pairs, strict=True)).items():
            angle = arb.atan2(abs(sine.mid()), abs(cosine.mid()))
            if (ratio := multiple_of_pi(angle, self._bits, most)) is not None:
                forms[key] = to_sympy(ratio) * sympy.pi
            elif units and failures < _MOST_FAILURES:
                if (relation := integer_relation([angle, *map(ball, units)], self._bits)) and relation[0]:
                    shares = (sympy.Rational(-n, relation[0]) for n in relation[1:])
                    forms[key] = sympy.Add(*(share * unit for share, unit in zip(shares, units, strict=True)))
                else:
                    failures += 1
        return forms

    @cached_property
    def _algebraic(self) -> dict[int, Any]:
        """The arcsines of algebraic sines, up to the first sine that is not recognised.

        Those of weak cells say most about ζ, and go first.
        """
        couplings = self._block.couplings or [1] * self._block.size
        forms, strengths = {}, {k: float(ball(k)) for k in set(couplings)}
        for cell in sorted(range(self._block.size), key=lambda i: strengths[couplings[i]]):
            if (key := self._keys[cell]) not in forms and key not in self._plain:
                if (sine := algebraic_number(self._sines[key], self._bits, self._degree)) is None:
                    break
                forms[key] = sympy.asin(sine, evaluate=False)
        return forms

    def _by_current_law(self, forms: dict[int, Any]) -> Iterator[dict[int, Any]]:
        """Yield the guess that completes these forms, if they fix ζ. That reaches sines with π or of great
        height.
        """
        block, count = self._block, self._block.cycle_count
        cells = [cell for cell, key in enumerate(self._keys) if key in forms]
        if len(cells) < count or (count > 1 and block.size * count > _MOST_ENTRIES_FOR_THE_CURRENT_LAW):
            return
        cycles = fmpq_mat(block.cycles.to_flint()).tolist()
        echelon, rank = fmpq_mat(len(cells), count, [x for i in cells for x in cycles[i]]).transpose().rref()
        if rank < count:
            return
        known = [
            next(cell for cell, entry in zip(cells, row, strict=True) if entry) for row in echelon.tolist()
        ]
        signed = [
            to_sympy(k if s.mid() > 0 else -k) for k, (s, _) in zip(block.couplings, self._pairs, strict=True)
        ]
        flow = list(map(to_sympy, block.flow))
        loops = [signed[i] * sine_of(forms[self._keys[i]]) - flow[i] for i in known]
        shares = (fmpq_mat(cycles) * fmpq_mat([cycles[i] for i in known]).inv()).tolist() if count else [[]]
        forms = dict(forms)
        for key, k, f, row in zip(self._keys, signed, flow, shares, strict=True):
            if key not in forms:
                current = f + sum(loop * int(w.p) / int(w.q) for w, loop in zip(row, loops, strict=True))
                forms[key] = sympy.asin((current / k).expand(), evaluate=False)
        yield forms
