"""The surfaces in the space of one block's parameters on which a complex state has a right angle or is degenerate.

docs/theory/elimination.md proves each step. This module needs no SymPy, so a process of its own starts quickly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from typing import Literal, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx, fmpz_mat

from topokura_exact.studies.elimination.modular import misses
from topokura_exact.studies.elimination.projection import (
    Polynomial,
    distinct,
    factors,
    leading_coefficient,
    project,
    require_room,
    resultant,
    resultant_size,
)

Terms = Mapping[tuple[int, ...], Fraction]
"""A polynomial in the parameters as plain data, which can go to another process."""
Kind = Literal["fold", "right angle", "escape", "zero coupling"]
Question = Literal["normal", "stable", "critical"]


class MergedBlock(NamedTuple):
    """A block with its equal cells in series merged. Its data are polynomials in so many `parameters`.

    The first parameter is h = k/2i for the factor k on the couplings. With z = exp(iy), a cell's flow is hK(z − 1/z).
    That of each cell in `laws` is the given drive plus its shares of other cells' flows. On each of the `cycles`, the
    powers of z multiply to the first of its `turns` over the second.
    """

    parameters: int
    sizes: Sequence[int]
    couplings: Sequence[Terms]
    cycles: Sequence[Sequence[int]]
    turns: Sequence[tuple[Terms, Terms]]
    laws: Mapping[int, tuple[Terms, Sequence[tuple[int, Fraction]]]]


def surfaces(block: MergedBlock, question: Question) -> list[tuple[Kind, Terms]]:
    """Irreducible polynomials in the parameters, off which the block's normal or stable states do not change.

    The couplings' own factors are left out, and for the critical coupling all that are free of h.
    """
    count = block.parameters
    return [
        (kind, {tuple(map(int, m[:count])): Fraction(int(c.p), int(c.q)) for m, c in factor.terms()})
        for kind, factor in _Elimination(block).surfaces(question)
    ]


class _Elimination:
    """The variables are the parameters, one `flow`, each cell's z, and each cell's 1/z."""

    def __init__(self, block: MergedBlock) -> None:
        self.block, self.flow, self.cells = block, block.parameters, range(len(block.sizes))
        self.context = fmpq_mpoly_ctx.get(("x", self.flow + 1 + 2 * len(self.cells)))
        variables = self.context.gens()
        self.unknowns = range(self.flow + 1, len(variables))
        self.h, self.u = variables[0], variables[self.flow]
        self.z, self.inverse = variables[self.flow + 1 :: 2], variables[self.flow + 2 :: 2]
        self.couplings = list(map(self._polynomial, block.couplings))
        self.flows = [self.h * self.couplings[i] * (self.z[i] - self.inverse[i]) for i in self.cells]
        self.nonzero = [self.h, *self.couplings, *(self._polynomial(t) for turn in block.turns for t in turn)]
        self.units = distinct(part for p in (*self.nonzero, *self.z, *self.inverse) for part in factors(p))

    def _polynomial(self, terms: Terms) -> Polynomial:
        rest = (0,) * (1 + len(self.unknowns))
        return self.context.from_dict({(*m, *rest): fmpq(*c.as_integer_ratio()) for m, c in terms.items()})

    @cached_property
    def equations(self) -> list[Polynomial]:
        equations = [z * inverse - 1 for z, inverse in zip(self.z, self.inverse, strict=True)]
        for cell, (drive, shares) in self.block.laws.items():
            shared = sum(fmpq(*share.as_integer_ratio()) * self.flows[other] for other, share in shares)
            equations.append(self.flows[cell] - self._polynomial(drive) - shared)
        for cycle, (top, bottom) in zip(self.block.cycles, self.block.turns, strict=True):
            along, against = (
                math.prod(z ** max(side * entry, 0) for z, entry in zip(self.z, cycle, strict=True))
                for side in (1, -1)
            )
            equations.append(along * self._polynomial(bottom) - against * self._polynomial(top))
        return equations

    @cached_property
    def minors(self) -> dict[tuple[int, ...], int]:
        """The minors of the cycles that are not 0, by their cells. The flows on such chords give all flows."""
        cycles = self.block.cycles
        minors = {
            chords: int(fmpz_mat([[cycle[i] for i in chords] for cycle in cycles]).det())
            for chords in combinations(self.cells, len(cycles))
        }
        return {chords: minor for chords, minor in minors.items() if minor}

    @cached_property
    def determinant(self) -> Polynomial:
        """It vanishes at the degenerate solutions, by the formula of Cauchy and Binet."""
        weights = [self.couplings[i] * (self.z[i] + self.inverse[i]) for i in self.cells]
        return sum(
            (
                minor**2 * math.prod(weights[i] for i in self.cells if i not in chords)
                for chords, minor in self.minors.items()
            ),
            self.context.constant(0),
        )

    def _projected(self, cell: int) -> list[Polynomial]:
        """Irreducible polynomials in the parameters and a cell's flow. One of them vanishes at each solution."""
        own = self.unknowns[2 * cell]
        in_z = distinct(project(self.equations, [v for v in self.unknowns if v != own], self.units))
        flow = self.h * self.couplings[cell] * (self.z[cell] ** 2 - 1) - self.u * self.z[cell]
        return distinct(part for p in in_z for part in factors(resultant(flow, p, own), self.units))

    def _eliminants(self) -> tuple[list[list[Polynomial]], list[Polynomial]]:
        """For each cell, the polynomials that its flow solves; and those that hold no flow."""
        projected = [self._projected(cell) for cell in self.cells]
        found = [[p for p in own if p.degrees()[self.flow]] for own in projected]
        finite = [*self.nonzero, *(leading_coefficient(p, self.flow) for own in found for p in own)]
        for cell, own in enumerate(found):
            equations = [*self.equations, self.flows[cell] - self.u]
            found[cell] = [p for p in own if len(own) == 1 or not misses(p, equations, self.unknowns, finite)]
        return found, [p for own in projected for p in own if not p.degrees()[self.flow]]

    def surfaces(self, question: Question) -> Iterator[tuple[Kind, Polynomial]]:
        def parts(polynomials: Iterator[Polynomial]) -> list[Polynomial]:
            # A resultant is 0 only for states that have a right angle at all values.
            found = distinct(part for p in polynomials if not p.is_zero() for part in factors(p, self.units))
            return [part for part in found if question != "critical" or part.degrees()[0]]

        eliminants, without_flow = self._eliminants()
        pairs = [] if question == "normal" else self._pairs(eliminants)
        right_angles = [
            parts(resultant(self.u**2 + 4 * (self.h * coupling) ** 2, p, self.flow) for p in own)
            for coupling, own in zip(self.couplings, eliminants, strict=True)
        ]
        # A single cell passes a right angle without harm to stability. Equal cells in series do not.
        counted = [cell for cell in self.cells if question != "critical" or self.block.sizes[cell] > 1]
        kept = distinct(part for cell in counted for part in right_angles[cell])
        yield from (("right angle", part) for part in kept)
        if question == "normal":
            return
        leading = [leading_coefficient(p, self.flow) for own in eliminants for p in own]
        escapes, any_right_angle = parts(iter(leading)), [part for own in right_angles for part in own]
        collisions = parts(resultant(first, second, self.flow) for first, second in pairs)
        degenerate = [*self.equations, self.determinant]
        for part in distinct([*any_right_angle, *collisions, *parts(iter(without_flow)), *escapes]):
            if part in kept:
                continue
            if part in escapes:
                yield "escape", part
            elif not misses(part, degenerate, self.unknowns, [*self.nonzero, *leading]):
                yield "right angle" if part in any_right_angle else "fold", part

    def _pairs(self, eliminants: list[list[Polynomial]]) -> list[tuple[Polynomial, ...]]:
        """The pairs whose resultants vanish where a flow takes one value twice, on the chords that cost least."""
        pairs = [list(combinations_with_replacement(own, 2)) for own in eliminants]
        sizes = [max((resultant_size(*pair, self.flow) for pair in own), default=0) for own in pairs]
        chords = min(self.minors, key=lambda chords: sum(sizes[cell] for cell in chords))
        require_room(max((sizes[cell] for cell in chords), default=0))
        return distinct(pair for cell in chords for pair in pairs[cell])
