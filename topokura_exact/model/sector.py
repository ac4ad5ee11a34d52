"""The sector: one integer matrix with its couplings, lags and drive, which locks independently of any other.

A model on a cell complex has a lower and an upper one. A sector splits into the blocks that the solvers take.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from flint import arb

from topokura_exact.errors import InputError
from topokura_exact.exact.algebraic import proved_zero, sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.kernel import CycleLattice, cycle_lattice
from topokura_exact.exact.least_squares import is_costly, minimum_norm_solution
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import Exact, bit_size, plain, to_sympy
from topokura_exact.model.block import Block, PlacedBlock
from topokura_exact.model.flow import CurrentLaw, DeferredFlow
from topokura_exact.model.terms import Action, Term

SectorName = Literal["lower", "upper"]
SECTOR_NAMES: tuple[SectorName, SectorName] = ("lower", "upper")
DIMENSION_OFFSET = {"lower": -1, "upper": 1}
"""The dimension of a sector's cells, less that of the phases."""


class Mark(NamedTuple):
    """The sign that a sector's quantities carry, as in z- and z⁻."""

    plain: str
    raised: str


MARKS = {"lower": Mark("-", "⁻"), "upper": Mark("+", "⁺")}


def check_sector_name(name: object) -> None:
    """Raise InputError unless this names a sector, or is None for all of them."""
    if name not in (None, *SECTOR_NAMES):
        raise InputError(f"sector must be {' or '.join(map(repr, SECTOR_NAMES))}, not {name!r:.40}")


@dataclass(frozen=True, repr=False)
class Sector:
    """The angles x = Aθ, where `matrix` A is Bₙ (lower) or Bₙ₊₁ᵀ (upper).

    They lock when A(ω − AᵀK sin(x − α)) = 0, with the `couplings` K of either sign and the `lags` α. A model with no
    gradient has one sector with an `action` and no couplings, whose angles lock when A(ω − P sin(x − α)) = 0.
    """

    name: SectorName
    matrix: IntMatrix
    couplings: tuple[Exact, ...]
    omega: tuple[Exact, ...]
    short_cycles: IntMatrix | None = None
    lags: tuple[Exact, ...] = ()
    action: Action | None = None

    def __post_init__(self) -> None:
        if not self.lags:
            object.__setattr__(self, "lags", (Fraction(0),) * self.size)

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.matrix.shape[0]

    @property
    def rank(self) -> int:
        """The number of free phases, which is the cells less the cycles."""
        return self.size - self.cycles.shape[1]

    @property
    def is_gradient(self) -> bool:
        """Whether the flow descends an energy. If not, there are no couplings, flows or normal states."""
        return self.action is None

    def require_gradient(self, subject: str, advice: str = "") -> None:
        """Refuse a sector with no gradient. `subject` completes "… only for a gradient flow"."""
        if not self.is_gradient:
            raise InputError(
                f"{subject} only for a gradient flow, and this model has no gradient"
                + f"; {advice}" * bool(advice)
            )

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """The sines in the equation of motion, each with the phases that it pulls. Every kind of sector has them."""
        if self.action is not None:
            return self.action.terms
        cells = enumerate(zip(self.matrix.rows, self.couplings, self.lags, strict=True))
        return tuple(
            Term(cell, lag, tuple((phase, plain(entry * coupling)) for phase, entry in row))
            for cell, (row, coupling, lag) in cells
        )

    @cached_property
    def lattice(self) -> CycleLattice:
        """A basis of the integer cycles, with its section and its division into blocks."""
        return cycle_lattice(self.matrix, hints=self.short_cycles)

    @property
    def cycles(self) -> IntMatrix:
        """The matrix C, whose columns are a basis of all integer vectors in ker Aᵀ."""
        return self.lattice.cycles

    @cached_property
    def _negative(self) -> frozenset[Exact]:
        return frozenset(filter(_is_negative, set(self.couplings)))

    @cached_property
    def strengths(self) -> tuple[Exact, ...]:
        """The sizes |K| of the couplings. One that holds symbols counts as positive unless they say otherwise."""
        return (
            tuple(-k if k in self._negative else k for k in self.couplings)
            if self._negative
            else self.couplings
        )

    @cached_property
    def shifts(self) -> tuple[Exact, ...]:
        """The lag, plus π where K < 0: each cell's term is |K| sin(x − shift)."""
        if not self._negative:
            return self.lags
        import sympy

        pairs = zip(self.couplings, self.lags, strict=True)
        return tuple(plain(to_sympy(lag) + sympy.pi) if k in self._negative else lag for k, lag in pairs)

    @cached_property
    def is_shifted(self) -> bool:
        """Whether some coupling is negative or some lag is not 0."""
        return any(self.lags) or bool(self._negative)

    @cached_property
    def offset(self) -> tuple[Exact, ...]:
        """Cᵀ·shifts for each cycle, less the whole turns that bring it to about (−π, π]."""
        if not self.is_shifted:
            return (Fraction(0),) * self.cycles.shape[1]
        totals = list(map(plain, self.cycles.T.apply(self.shifts)))
        reduced = {total: _without_turns(total) for total in set(totals)}
        return tuple(map(reduced.__getitem__, totals))

    @cached_property
    def _current_law(self) -> CurrentLaw:
        return CurrentLaw(self.matrix, self.omega)

    @property
    def flow(self) -> tuple[Exact, ...]:
        """Some flow f with A(ω − Aᵀf) = 0. It is cheaper than the pseudoinverse one."""
        return self._current_law.exact

    @cached_property
    def pseudoinverse_flow(self) -> tuple[Exact, ...]:
        """The paper's particular solution f₀ = (Aᵀ)†ω, from which ζ is measured."""
        return tuple(map(plain, minimum_norm_solution(self.matrix.T, self.omega)))

    @cached_property
    def blocks(self) -> tuple[PlacedBlock, ...]:
        """The independent parts, by first cell. The states of the sector are the products of theirs."""
        if self.action is not None:
            whole = Block(self.cycles, (), (), self.lattice.section, self.matrix, action=self.action)
            return (PlacedBlock(tuple(range(self.size)), range(whole.cycle_count), whole),)
        return tuple(
            PlacedBlock(cells, span, self._block(cells, span)) for cells, span in self.lattice.blocks
        )

    @cached_property
    def _defers_flow(self) -> bool:
        return is_costly(self.matrix.T, self.omega) and not any(map(_has_symbols, self.omega))

    def _flow_on(self, cells: tuple[int, ...]) -> Sequence[Exact]:
        if self._defers_flow:
            return DeferredFlow(self._current_law, cells)
        return tuple(map(self.flow.__getitem__, cells))

    def _block(self, cells: tuple[int, ...], components: range) -> Block:
        if not components:  # A tree has very many of these.
            row = tuple(entry for _, entry in self.matrix.rows[cells[0]])
            return _bridge(row, self.strengths[cells[0]], self._flow_on(cells))
        touched = sorted({column for cell in cells for column, _ in self.matrix.rows[cell]})
        return Block(
            cycles=self.cycles.submatrix(cells, components),
            couplings=tuple(self.strengths[cell] for cell in cells),
            flow=self._flow_on(cells),
            section=self.lattice.section.submatrix(cells, components),
            matrix=self.matrix.T.submatrix(touched, cells).T,
            offset=self.offset[components.start : components.stop],
        )

    def __repr__(self) -> str:
        return f"<{self.name} sector of {self.size} cells>"


_NO_CYCLES = IntMatrix(1, ())


@lru_cache(maxsize=64)
def _row_matrix(row: tuple[int, ...]) -> IntMatrix:
    return IntMatrix(1, tuple(((0, entry),) for entry in row))


def _bridge(row: tuple[int, ...], coupling: Exact, flow: Sequence[Exact]) -> Block:
    return Block(_NO_CYCLES, (coupling,), flow, _NO_CYCLES, _row_matrix(row))


def _has_symbols(value: Exact) -> bool:
    return bool(getattr(value, "free_symbols", None))


def _is_negative(coupling: Exact) -> bool:
    return bool(getattr(coupling, "is_negative", False)) if _has_symbols(coupling) else sign(coupling) == -1


def _without_turns(angle: Exact) -> Exact:
    if _has_symbols(angle):
        return angle
    with precision(128 + 2 * bit_size(angle)):
        # The margin sends an odd multiple of π to +π, whichever way its ball is rounded.
        turns = math.ceil(midpoint(ball(angle) / (2 * arb.pi())) - Fraction(1, 2) - Fraction(1, 2**64))
    if turns:
        import sympy

        angle = plain(to_sympy(angle) - 2 * turns * sympy.pi)
    return Fraction(0) if proved_zero(angle) else angle
