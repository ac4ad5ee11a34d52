"""The critical coupling of a model, from the loads of its blocks. The weakest block decides it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import sympy
from flint import arb, fmpz_poly

from topokura_exact.continuation.spans import Span, ball_span, clipped_asin, overlap, span_ball
from topokura_exact.continuation.thresholds import Threshold
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import MAX_DIGITS, ball, bits_for, precision
from topokura_exact.exact.recognise import root_near
from topokura_exact.exact.values import bit_size, plain, to_sympy
from topokura_exact.exact.vector import DEFAULT_DIGITS, RealNumber, RealVector
from topokura_exact.model.block import Block
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System
from topokura_exact.roots.newton import Point
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.states.shift import Shift
from topokura_exact.studies.critical.loads import Bridge, LoadedBlock, Undriven, at_load, is_same, loads_below
from topokura_exact.studies.critical.results import CriticalCoupling, Ending

Part = Bridge | Undriven | LoadedBlock
_SPARE_DIGITS = 6
_PLAIN_EXPONENT = 9


class _Reached(NamedTuple):
    """A load next to which every block has a stable state, and those states. The `weakest` parts end there."""

    load: Threshold
    states: Mapping[Part, tuple[Span, ...]]
    weakest: tuple[Part, ...]


def critical_coupling(
    system: System, control: Control, *, sector: str | None = None, digits: int = DEFAULT_DIGITS
) -> CriticalCoupling:
    """Proved bounds on the critical coupling. They meet unless the run expires or the search cannot decide."""
    bits_for(digits)
    sectors = system.sectors(sector)
    run = _Run(sectors, max(digits, DEFAULT_DIGITS) + _SPARE_DIGITS, control)
    control.bind(lambda: ["critical", digits, [run.describe(s) for s in sectors]])
    control.progress.report("following the main branch")
    with precision(bits_for(run.digits) + 64):
        try:
            with interruptible(control):
                run.bound()
            with interruptible(control, Grace.RESULT):
                run.close_the_gap()
        except OutOfTime:
            run.reason = control.stop_reason
        except UndecidedError as error:
            run.reason = str(error)
        return run.result(system, sector, digits)


class _Run:
    def __init__(self, sectors: tuple[Sector, ...], digits: int, control: Control) -> None:
        self.unit, self.control, self.reason = _unit(sectors), control, ""
        self.sectors = sectors if self.unit == 1 else tuple(_with_drive_over(s, self.unit) for s in sectors)
        # An angle as small as 10^-`zero_digits` must still have all its digits.
        self.digits, self.zero_digits = min(3 * digits, MAX_DIGITS), 2 * digits
        self.parts: dict[Block, Part] = {}
        self.reached: _Reached | None = None
        self.normal_end: Threshold | None = None
        self.has_no_drive = self.never_locks = False

    @staticmethod
    def describe(sector: Sector) -> list[Any]:
        return [
            sector.matrix.rows,
            *(list(map(str, data)) for data in (sector.couplings, sector.omega, sector.lags)),
        ]

    def bound(self) -> None:
        """From above by the main branch, and from below by cuts."""
        blocks = dict.fromkeys(placed.block for sector in self.sectors for placed in sector.blocks)
        self.parts |= _weakest_bridges([block for block in blocks if not block.cycle_count])
        for i, block in enumerate(block for block in blocks if block.cycle_count and not block.rests):
            if block.is_undriven:
                self.parts[block] = undriven = Undriven(block, self.digits, self.control)
                if undriven.angles is None and not undriven.reason:
                    self.never_locks = True
                    return
            else:
                key = f"critical {i}" if self.unit == 1 else f"critical {i} scaled"
                self.parts[block] = LoadedBlock(block, self.digits, self.control, key)
        if all(isinstance(part, Undriven) for part in self.parts.values()):
            self.has_no_drive = not any(part.reason for part in self.parts.values())
            return
        self._prove_ends()
        self._reach()
        driven = [part for part in self.parts.values() if not isinstance(part, Undriven)]
        for part in driven:
            if isinstance(part, LoadedBlock):
                part.find_cut()
        self._prove_normal_end(driven)
        self._reach()

    def _leaders(self) -> list[Part]:
        least = min(part.estimate for part in self.parts.values())
        return [part for part in self.parts.values() if part.estimate <= least * (1 + 1e-4) < math.inf]

    def _prove_ends(self) -> None:
        for part in self._leaders():
            if isinstance(part, LoadedBlock) and part.end is None:
                part.prove_end()

    def _prove_normal_end(self, parts: list[Bridge | LoadedBlock]) -> None:
        brackets = [(p.estimate, p.estimate) if isinstance(p, Bridge) else p.last_normal for p in parts]
        first = min((bracket[1] for bracket in brackets if bracket), default=0.0) * (1 + 1e-4)
        chosen = [
            part for part, bracket in zip(parts, brackets, strict=True) if bracket and bracket[0] <= first
        ]
        for part in dict.fromkeys([*chosen, *self._leaders()]):
            if isinstance(part, LoadedBlock):
                part.prove_normal_end()
        ends = [part.normal_end for part in chosen if part.normal_end]
        resting = (p for p in self.parts.values() if isinstance(p, Undriven))
        if ends and len(ends) == len(chosen) and None not in brackets and all(p.is_normal for p in resting):
            least = min(ends, key=lambda end: end.at)
            alone = all(is_same(least, end) or not overlap(least.at, end.at) for end in ends)
            self.normal_end = least if alone else least._replace(form=None)

    def _reach(self) -> None:
        """The least end, if the other blocks have stable states next to it; or else a load just below."""
        if not (ends := [part.end for part in self._leaders() if part.end]):
            return
        end = min(ends, key=lambda end: end.at)
        weakest = tuple(part for part in self.parts.values() if is_same(part.end, end))
        # Blocks that end together must be stable on the same side.
        together = weakest if len(weakest) == 1 or all(part.is_stable_below for part in weakest) else ()
        for load, own in [(end, together), *((at_load(t), ()) for t in loads_below(float(end.at[0])))]:
            if self.reached and load.at[1] < self.reached.load.at[0]:
                return
            states = {part: _state(part, load, part in own) for part in self.parts.values()}
            if None not in states.values():
                spans = {part: tuple(map(ball_span, angles or ())) for part, angles in states.items()}
                self.reached = _Reached(load, spans, own)
                return

    @property
    def _ceiling(self) -> Threshold | None:
        return min((p.ceiling for p in self.parts.values() if p.ceiling), key=lambda c: c.at[1], default=None)

    @property
    def _is_complete(self) -> bool:
        return self.reached is not None and any(
            is_same(p.ceiling, self.reached.load) for p in self.parts.values()
        )

    def close_the_gap(self) -> None:
        """Search the weakest block for stable states at higher loads. If it has some, another may be the weakest."""
        blocks = [part for part in self.parts.values() if isinstance(part, LoadedBlock)]
        while blocks and not (self.never_locks or self._is_complete or self.control.expired):
            if left := [p for p in self._leaders() if isinstance(p, LoadedBlock) and not p.is_searched]:
                left[0].search()
            elif not ((ceiling := self._ceiling) and any(p.search_again_below(ceiling) for p in blocks)):
                break
            self._prove_ends()
            self._reach()

    def result(self, system: System, sector: str | None, digits: int) -> CriticalCoupling:
        build = partial(CriticalCoupling, system.complex, system.dim, sector, digits)
        zero = _number(sympy.S.Zero, (Fraction(0), Fraction(0)))
        if self.has_no_drive:
            return build(zero, zero, True, "no drive")
        if self.never_locks:
            return build(zero, None, True, "never locks")
        factor = partial(_factor, self.unit)
        reached, parts, complete = self.reached, list(self.parts.values()), self._is_complete
        ceiling = self._ceiling
        tightest = min(
            (p for p in parts if p.filled), key=lambda p: p.filled.at[1] if p.filled else 0, default=None
        )
        at_most, polynomial = factor(reached.load) if reached else (None, None)
        reason = self.reason or next((part.reason for part in parts if part.reason), "")
        reason = reason or (self.control.stop_reason if self.control.expired else "")
        right_angles = {p: _right_or_obtuse(reached.states[p]) for p in reached.weakest} if reached else {}
        return build(
            at_most if complete and at_most else factor(ceiling)[0] if ceiling else zero,
            at_most,
            complete,
            self._ending(),
            minimal_polynomial=polynomial,
            normal_above=factor(self.normal_end)[0] if self.normal_end else None,
            cut_bound=factor(tightest.filled)[0] if tightest and tightest.filled else None,
            cut=self._named(system, {tightest: tightest.cut} if tightest else {}),
            giving_way=self._named(system, right_angles),
            angles={s.name: self._angles(s, reached) for s in self.sectors if s.size} if reached else {},
            reason=""
            if complete
            else reason or "the blocks' stable states could not be followed to one common end",
        )

    def _ending(self) -> Ending | None:
        if self.reached is None:
            return None
        load = self.reached.load
        if any(is_same(part.filled, load) for part in self.reached.weakest):
            return "saturated cut"
        return (
            "fold" if load.kind == "fold" else "stable state" if load.kind == "undecided" else "right angle"
        )

    def _named(self, system: System, cells: Mapping[Part, tuple[int, ...]]) -> dict[str, tuple[str, ...]]:
        named: dict[str, tuple[str, ...]] = {}
        for sector in self.sectors if cells else ():
            names = system.cell_names(sector)
            own = (
                placed.cells[cell]
                for placed in sector.blocks
                if (part := self.parts.get(placed.block))
                for cell in cells.get(part, ())
            )
            if found := tuple(names[cell] for cell in sorted(own)):
                named[sector.name] = found
        return named

    def _angles(self, sector: Sector, reached: _Reached) -> RealVector:
        known = {block: reached.states[part] for block, part in self.parts.items()}
        angles = RealVector(sector.size, partial(_enclose_angles, sector, known, reached.load.at))
        shifted = Shift(sector.shifts).angles(angles)
        return RealVector(sector.size, partial(_with_zeros, shifted, self.zero_digits))


def _unit(sectors: tuple[Sector, ...]) -> Fraction:
    """A power of ten near the drive over the couplings, or 1 if that is of an ordinary size.

    Floats guide the proofs, so the drive is divided by it, and the factor is multiplied by it in the end.
    """
    exponents = []
    for sector in sectors:
        drives = set(sector.matrix.apply(sector.omega)) - {0}
        with precision(128 + 2 * max(map(bit_size, drives), default=0)):
            if (drive := max((ball(value).abs_lower() for value in drives), default=arb(0))) > 0:
                strength = max(ball(k).abs_upper() for k in set(sector.couplings))
                exponents.append(round(float((drive / strength).log()) / math.log(10)))
    exponent = max(exponents, default=0)
    return Fraction(10) ** (exponent if abs(exponent) > _PLAIN_EXPONENT else 0)


def _with_drive_over(sector: Sector, unit: Fraction) -> Sector:
    return dataclasses.replace(sector, omega=tuple(plain(to_sympy(w) / to_sympy(unit)) for w in sector.omega))


def _state(part: Part, load: Threshold, ends_there: bool) -> Point | None:
    if ends_there:
        return part.end.angles() if part.end and part.end.angles else None
    return part.state_at(load.at)


def _weakest_bridges(blocks: list[Block]) -> dict[Block, Part]:
    """Those with about the largest |f|/K. The others are far from a right angle at any load that these can carry."""
    driven = {b: abs(ball(b.flow[0]) / ball(b.couplings[0])) for b in blocks if not proved_zero(b.flow[0])}
    least = max((size.lower() for size in driven.values()), default=arb(0)) * 0.999
    return {
        b: Bridge(plain(to_sympy(b.flow[0]) / to_sympy(b.couplings[0])))
        for b, size in driven.items()
        if not size < least
    }


def _enclose_angles(sector: Sector, known: Mapping[Block, tuple[Span, ...]], load: Span, bits: int) -> Point:
    angles = [arb(0)] * sector.size
    for cells, _, block in sector.blocks:
        if block in known:
            for cell, span in zip(cells, known[block], strict=True):
                angles[cell] = span_ball(span)
        elif not block.cycle_count:
            angles[cells[0]] = clipped_asin(span_ball(load) * ball(block.flow[0]) / ball(block.couplings[0]))
    return angles


def _with_zeros(angles: RealVector, digits: int, bits: int) -> Point:
    """An angle below 10^-digits is too small for digits of its own, and is given as a ball around 0."""
    return [arb(0, x.abs_upper()) if abs(x) * 10**digits < 1 else x for x in angles.enclose(bits)]


def _right_or_obtuse(angles: tuple[Span, ...]) -> tuple[int, ...]:
    return tuple(cell for cell, span in enumerate(angles) if not span_ball(span).cos() > 0)


def _factor(unit: Fraction, load: Threshold) -> tuple[RealNumber, Any | None]:
    """The `unit` over a load, and its minimal polynomial if that is known."""
    span, form = (unit / load.at[1], unit / load.at[0]), load.form
    if form is None:
        return _number(None, span), None
    exact = 1 / form.value
    if form.polynomial is None:
        return _number(to_sympy(unit) * exact, span), None
    coefficients = [c if form.polynomial[0] > 0 else -c for c in form.polynomial]
    if not exact.is_Rational and (exact.has(sympy.CRootOf) or not exact.has(sympy.sin, sympy.cos)):
        with precision(bits := 256 + 4 * max(abs(c).bit_length() for c in coefficients) * len(coefficients)):
            exact = root_near(fmpz_poly(coefficients[::-1]), ball(exact), bits)
    polynomial = sympy.Poly([to_sympy(c * unit**i) for i, c in enumerate(coefficients)], sympy.Symbol("k"))
    return _number(to_sympy(unit) * exact, span), polynomial.clear_denoms(convert=True)[1].primitive()[1]


def _number(exact: Any | None, span: Span) -> RealNumber:
    return RealNumber(lambda _: span_ball(span) if exact is None else ball(exact), lambda: exact)
