"""The proved state near given phases, or the proof that there is none."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from flint import arb

from topokura_exact.errors import InputError, LimitError, UndecidedError
from topokura_exact.exact.balls import ball, midpoint, precision, scaled_integer
from topokura_exact.exact.numbers import exact
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.sector import Sector
from topokura_exact.model.system import System, cell_values
from topokura_exact.runtime.control import Control
from topokura_exact.states.point.block_state import ProvedState, Unproved, exact_state, root_state
from topokura_exact.states.point.deadline import check_time, limited
from topokura_exact.states.point.equations import Equations
from topokura_exact.states.point.exclusion import alone, excluded, unbalanced
from topokura_exact.states.point.root import find_root
from topokura_exact.states.state import SectorState, State, describe

MIN_RADIUS, MAX_RADIUS = 1e-30, 1.0
_MAX_DRIVEN_SPLIT = 2000
"""A larger sector with ω ≠ 0 is not split into blocks, because that takes an exact solve."""

Verdict = Literal["proved", "none", "undecided"]
_PHASE_BITS = 160
_BITS = 256


@dataclass(frozen=True, repr=False)
class Certification:
    """What is proved about the surroundings of given phases; true if a state is proved.

    A distance is the largest change of an angle of θ⁻ or θ⁺ as the phases move. With the verdict "proved",
    `state` lies within `distance`, and no other within `isolation` of it (0 if unknown). No state lies within
    `excluded_radius`, which is the whole `radius` with the verdict "none". `lower` and `upper` hold the
    state of each sector that is proved, whatever the other one does.
    """

    verdict: Verdict
    reason: str
    radius: float
    state: State | None = None
    lower: SectorState | None = None
    upper: SectorState | None = None
    distance: float | None = None
    isolation: float = 0.0
    excluded_radius: float = 0.0

    def __bool__(self) -> bool:
        return self.verdict == "proved"

    def __repr__(self) -> str:
        return f"<{self.verdict}: {self.reason}>"


class _Found(NamedTuple):
    parts: list[ProvedState]
    cells: list[Sequence[int]]
    distance: float


class _Missing(NamedTuple):
    reason: str
    excluded_radius: float


def certify(system: System, theta: Any, radius: Any, sector: str | None, control: Control) -> Certification:
    """Prove a state within `radius` of the phases, or that there is none, in both sectors or in one."""
    reach = _checked_radius(radius)
    phases = cell_values(system.complex, system.dim, theta, "theta", oriented=True)
    rounded = [_rounded_phase(phase) for phase in phases]
    found: dict[str, _Found] = {}
    missing: dict[str, _Missing] = {}
    states: dict[str, SectorState] = {}
    for half in system.sectors(sector):
        with limited(control):
            outcome = _Search(half, phases, rounded, reach).run()
        if isinstance(outcome, _Missing):
            missing[half.name] = outcome
        else:
            found[half.name], states[half.name] = outcome, SectorState(half, outcome.parts, outcome.cells)
    lower, upper = states.get("lower"), states.get("upper")
    if missing:
        name, (why, clear) = max(missing.items(), key=lambda item: item[1].excluded_radius)
        verdict: Verdict = "none" if clear == reach else "undecided"
        reason = f"in the {name} sector, {why}"
        return Certification(verdict, reason, reach, lower=lower, upper=upper, excluded_radius=clear)
    state = None if lower is None or upper is None else State(system, lower, upper)
    distance = max(outcome.distance for outcome in found.values())
    isolation = min((part.isolation for f in found.values() for part in f.parts), default=MAX_RADIUS)
    kind = describe(state or next(iter(states.values())))
    reason = f"a state ({kind}) lies within {_rounded_up(distance)}"
    return Certification("proved", reason, reach, state, lower, upper, distance, isolation)


def _checked_radius(radius: Any) -> float:
    try:
        value = float(exact(radius))
    except InputError as error:
        raise type(error)(f"radius: {error}") from None
    if value <= 0:
        raise InputError(f"radius must be positive, not {radius}")
    if not MIN_RADIUS <= value <= MAX_RADIUS:
        raise LimitError(f"radius {radius} is past the limits of {MIN_RADIUS:g} to {MAX_RADIUS:g}")
    return value


def _rounded_phase(phase: Exact) -> Fraction:
    """A small dyadic number within 2^-_PHASE_BITS of the phase modulo 2π."""
    for bits in (2 * _BITS, 4096, 65536):
        with precision(bits):
            value, full_turn = ball(phase), 2 * arb.pi()
            if value.is_finite():
                value -= full_turn * round(midpoint(value / full_turn))
                if value.rad() < arb(2) ** (-_PHASE_BITS - 1):
                    return Fraction(scaled_integer(value, _PHASE_BITS), 2**_PHASE_BITS)
    raise InputError(f"theta: {phase} cannot be evaluated")


def _rounded_up(value: float) -> str:
    return f"{value * 1.05:.1e}"


class _Search:
    """The attempts on one sector, the cheap ones first."""

    def __init__(self, sector: Sector, phases: Sequence[Exact], rounded: Sequence[Fraction], radius: float):
        self._sector, self._phases, self._radius = sector, phases, radius
        self._offset = tuple(map(Fraction, sector.matrix.apply(rounded)))
        longest = max((sum(abs(value) for _, value in row) for row in sector.matrix.rows), default=0)
        self._rounding = (longest + 1) * 2.0 ** (1 - _PHASE_BITS)

    def run(self) -> _Found | _Missing:
        if not self._sector.size:
            return _Found([], [], 0.0)
        try:
            check_time()
            with precision(_BITS):
                return self._decide()
        except UndecidedError as error:
            return _Missing(str(error), 0.0)

    def _decide(self) -> _Found | _Missing:
        cells, radius = range(self._sector.size), self._radius
        equations = self._equations(self._sector, cells)
        chart, wide = equations.at_current_precision(), self._widened(radius)
        imbalance = _Missing(f"the flows cannot balance the frequencies anywhere within {radius:g}", radius)
        doubt = "no state could be proved or ruled out, as happens near a degenerate state or a continuum"
        if unbalanced(chart, wide):
            return imbalance
        if root := find_root(equations, [0.0] * chart.span.rank):
            angles = root.enclose(128)
            gaps = [abs(x - y) for x, y in zip(angles, chart.origin, strict=True)]
            apart = max(float(gap.upper()) for gap in gaps)
            if all(gap + self._rounding <= radius for gap in gaps):
                if isinstance(state := root_state(root), Unproved):
                    return _Missing(state.reason, 0.0)
                return _Found([state], [cells], self._widened(apart))
            doubt = f"there is a state {apart:.2g} away, and one within {radius:g} is not ruled out"
            if any(gap > wide for gap in gaps) and alone(chart, wide, angles):
                return _Missing(f"no state lies within {radius:g}; there is one {apart:.2g} away", radius)
        if excluded(chart, wide, splitting=False):
            return imbalance
        if found := self._by_blocks():
            return found
        if excluded(chart, wide):
            return imbalance
        for smaller in (radius / 10**power for power in (1, 2, 3, 5, 8, 12)):
            if excluded(chart, self._widened(smaller), splitting=False):
                return _Missing(f"{doubt}; no state lies within {smaller:g}", smaller)
        return _Missing(doubt, 0.0)

    def _widened(self, radius: float) -> float:
        return math.nextafter(math.nextafter(radius + self._rounding, math.inf), math.inf)

    def _equations(self, part: Block | Sector, cells: Sequence[int]) -> Equations:
        return Equations(part, tuple(self._offset[cell] for cell in cells), (0,) * len(cells))

    def _distance(self, block: Block, angles: Sequence[arb], cells: Sequence[int]) -> float:
        """Infinite if the angles wind differently, so that no small move of the phases reaches them."""
        full_turn = 2 * arb.pi()
        gaps = [x - ball(self._offset[cell]) for x, cell in zip(angles, cells, strict=True)]
        moves = [gap - full_turn * round(midpoint(gap / full_turn)) for gap in gaps]
        if not all(abs(total) < full_turn / 2 for total in block.cycles.T.apply(moves)):
            return math.inf
        return self._widened(max(float(abs(move).upper()) for move in moves))

    def _by_blocks(self) -> _Found | None:
        """Each block alone, which also allows exact degenerate points."""
        if self._sector.size > _MAX_DRIVEN_SPLIT and any(self._sector.omega):
            return None
        try:
            blocks = self._sector.blocks
        except LimitError:
            return None
        parts, distance = [], 0.0
        given = self._sector.matrix.apply(self._phases)
        for cells, _, block in blocks:
            check_time()
            for state in self._block_states(block, cells, [given[cell] for cell in cells]):
                if isinstance(state, Unproved):
                    check_time()
                elif (gap := self._distance(block, state.enclose(128), cells)) <= self._radius:
                    parts.append(state)
                    distance = max(distance, gap)
                    break
            else:
                return None
        return _Found(parts, [placed.cells for placed in blocks], distance)

    def _block_states(
        self, block: Block, cells: Sequence[int], given: Sequence[Exact]
    ) -> Iterator[ProvedState | Unproved]:
        from topokura_exact.states.point.singular import singular_candidates

        equations = self._equations(block, cells)
        start = [0.0] * equations.span.rank
        if block.size < self._sector.size and (root := find_root(equations, start)):
            yield root_state(root)
        yield exact_state(block, [to_sympy(angle) for angle in given])
        for candidate in singular_candidates(block, equations, start):
            yield exact_state(block, candidate)
