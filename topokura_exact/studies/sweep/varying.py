"""A block whose data depend on the parameter, in the form that the proofs use."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq_mat

from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.block import Block
from topokura_exact.states.blocks import Winding
from topokura_exact.studies.sweep.functions import PARAMETER, Span, function, log2

Row = tuple[tuple[int, Fraction], ...]

SAMPLES = Fraction(3181, 8209), Fraction(5503, 8209)
"""Shares of the range at which nothing special is likely to happen."""


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def without_parameter(block: Block) -> Block | None:
    """A block with the same states at every value of the parameter, if that only scales this one."""
    values = {value: to_sympy(value) for value in {*block.couplings, *block.flow}}
    if (unit := values[block.couplings[0]]).has(PARAMETER):
        values = {
            value: sympy.factor_terms(form) / sympy.factor_terms(unit) for value, form in values.items()
        }
    return None if any(form.has(PARAMETER) for form in values.values()) else _with_values(block, values)


def block_at(block: Block, w: Fraction) -> Block:
    """The block at one value of the parameter."""
    at = {PARAMETER: to_sympy(w)}
    return _with_values(
        block, {value: to_sympy(value).xreplace(at) for value in {*block.couplings, *block.flow}}
    )


def _with_values(block: Block, values: dict[Any, Any]) -> Block:
    couplings, flow = (
        tuple(plain(values[value]) for value in data) for data in (block.couplings, block.flow)
    )
    return dataclasses.replace(block, couplings=couplings, flow=flow)


@dataclass(frozen=True)
class Ranges:
    """The spans of a search, as in `Family`, and the number of digits at which it stops halving."""

    inner: Span
    outer: Span
    open_ends: tuple[Fraction, ...]
    digits: int

    @property
    def length(self) -> Fraction:
        return self.outer[1] - self.outer[0]

    @property
    def first_spans(self) -> list[Span]:
        """Spans that cover `outer`, each with an end that is not round."""
        if len(self.open_ends) < 2:
            return [self.outer]
        inside = self.inside(SAMPLES[0])
        return [(self.outer[0], inside), (inside, self.outer[1])]

    def inside(self, share: Fraction) -> Fraction:
        return self.inner[0] + share * (self.inner[1] - self.inner[0])

    def reaches_open_end(self, span: Span) -> bool:
        return any(end in span for end in self.open_ends)

    def is_tiny(self, span: Span) -> bool:
        """Whether a span's length is below the digits of its own place or, near 0, of the smallest scale."""
        scale = min(self.length, Fraction(1), *(abs(end) for end in self.inner if end))
        size = min(self.length, max(abs(span[0]), scale / 10**6))
        return (span[1] - span[0]) * Fraction(10) ** (self.digits + 3) < size

    def extra_bits(self, span: Span) -> int:
        """The precision that a short span needs beyond a long one, three bits for each halving."""
        return 48 * (log2(max(self.length, abs(span[0])) / (span[1] - span[0])) // 16)


class VaryingBlock:
    """The problem K(w) sin x ∈ f(w) + span C, Cᵀx = 2πz, with equal cells in series merged.

    Cells that have the same row of C, coupling and flow, up to one sign, have equal sines. A group of n of
    them acts as one cell with n times the row, the coupling and the flow. `sizes` holds each n, and `members`
    one cell of each group with its sign.
    """

    def __init__(self, block: Block, ranges: Ranges) -> None:
        self.source, self.ranges = block, ranges
        groups: dict[tuple[Any, Any, Any], int] = {}
        self.members: list[tuple[int, int]] = []
        for cell, (row, coupling, flow) in enumerate(
            zip(block.cycles.rows, block.couplings, block.flow, strict=True)
        ):
            flip = -1 if row and row[0][1] < 0 else 1
            key = tuple((j, flip * entry) for j, entry in row), coupling, flip * flow
            if key not in groups:
                self.members.append((cell, flip))
            groups[key] = groups.get(key, 0) + 1
        self.sizes = tuple(groups.values())
        rows = tuple(tuple((j, n * entry) for j, entry in row) for (row, _, _), n in groups.items())
        self.cycles = IntMatrix(block.cycle_count, rows).T
        self.couplings = tuple(n * to_sympy(coupling) for (_, coupling, _), n in groups.items())
        self.flow = tuple(n * to_sympy(flow) for (_, _, flow), n in groups.items())
        self.size, self.cycle_count = self.cycles.shape

    @cached_property
    def _echelon(self) -> tuple[tuple[int, ...], dict[int, Row], list[list[Fraction]]]:
        k, m = self.cycle_count, self.size
        rows = [[*row, *(int(i == j) for j in range(k))] for i, row in enumerate(self.cycles.T.tolist())]
        reduced = fmpq_mat(rows).rref()[0].tolist() if k else []
        chords = tuple(next(i for i, entry in enumerate(row) if entry) for row in reduced)
        tree = {
            i: tuple((chord, fraction(row[i])) for chord, row in zip(chords, reduced, strict=True) if row[i])
            for i in range(m)
            if i not in chords
        }
        return chords, tree, [list(map(fraction, row[m:])) for row in reduced]

    @property
    def chords(self) -> tuple[int, ...]:
        """Cells whose rows of C are a basis of all rows."""
        return self._echelon[0]

    @property
    def tree(self) -> dict[int, Row]:
        """For every other cell, its row of C as a combination of the chords' rows."""
        return self._echelon[1]

    @cached_property
    def tree_flow(self) -> dict[int, Any]:
        """The flow of the current law that vanishes on the chords."""
        return {
            cell: self.flow[cell] - sympy.Add(*(to_sympy(share) * self.flow[chord] for chord, share in row))
            for cell, row in self.tree.items()
        }

    def chord_turns(self, winding: Winding) -> dict[int, Fraction]:
        """For each chord, the multiple of π that its angle and its shares of the tree's angles add up to."""
        return {
            chord: 2 * sum((entry * z for entry, z in zip(row, winding, strict=True) if z), Fraction(0))
            for chord, row in zip(self.chords, self._echelon[2], strict=True)
        }

    @property
    def range_bits(self) -> int:
        """The working precision for the range as a whole."""
        return self.bits + self.ranges.extra_bits(self.ranges.outer)

    @cached_property
    def bits(self) -> int:
        """A working precision that allows for data of very different sizes."""
        ends = [end for end in self.ranges.inner if end not in self.ranges.open_ends]
        with precision(1024):
            places = [ball(w) for w in (*ends, self.ranges.inside(SAMPLES[0]))]
            couplings, flows = (
                [abs(midpoint(function(value)(w))) for value in set(data) for w in places]
                for data in (self.couplings, self.flow)
            )
        return 96 + 32 * (log2(max(couplings + flows) / min(couplings)) // 16)
