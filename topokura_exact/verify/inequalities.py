"""Checks the inequalities that close and narrow the nodes of a tree, and that separate windings.

Each is a weighted sum of statements that every wanted state satisfies, so no such state lies where the sum is
negative. docs/theory/search.md proves this, under "The lemma".
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx

from topokura_exact.errors import InputError, LimitError
from topokura_exact.verify.arcs import GRID, SLACK, half_turn, maxima
from topokura_exact.verify.document import Line, field, integer, only, pairs, require
from topokura_exact.verify.lattice import Block, combination
from topokura_exact.verify.lemmas import MAX_PRECISION
from topokura_exact.verify.numbers import scaled

Range = tuple[int, int]
Node = list[Range]
"""The ranges of the angles, in units of π/2^GRID, and then those of the windings."""
Piece = tuple[int, Range] | None
"""A node with one range replaced, or the whole node."""

_PRECISIONS, _WAITING_RANGES = (GRID, 64, 256, 2048), 4000


class _Inequality(NamedTuple):
    """The weights of one inequality: `a` on the cycles, `energy` on the energy, and four for each cell.

    Those of a cell are u = Ca, v, and the weights of K cos y and K cos² y. Both `a` and u count units of 2^scale.
    """

    cells: dict[int, list[int]]
    a: Line
    energy: int
    scale: int


class _Claim(NamedTuple):
    """The claim that an inequality fails on each of these pieces of a node. `place` names it in a rejection."""

    inequality: _Inequality
    node: Node
    pieces: list[Piece]
    place: str


def _sparse(flat: Any, what: str, size: int) -> Line:
    if type(flat) is not list or len(flat) % 2:
        raise InputError(f"'{what}' is not a list of positions and values")
    return pairs([flat[i : i + 2] for i in range(0, len(flat), 2)], what, size)


class Inequalities:
    """Collects claims about a block and checks them in bulk. None is proved until `settle` has returned.

    With `stable`, the wanted states are the stable ones, and an inequality may assume that.
    """

    def __init__(self, block: Block, *, stable: bool) -> None:
        self.block, self.stable = block, stable
        self._waiting: list[_Claim] = []
        self._ranges = 0
        self._plane = lru_cache(maxsize=64)(self._plane_terms)

    def exclude(self, data: Any, node: Node, pieces: list[Piece], place: str) -> None:
        """Record the claim that, by the inequality in `data`, no wanted state lies in these pieces of the node.

        Raises Rejected if the weights do not meet the lemma's hypotheses, and may do so for any claim that waits.
        """
        inequality = self._read(data)
        windings = node[self.block.size :]
        require(
            not inequality.energy or all(low == high for low, high in windings), "its windings are not fixed"
        )
        self._waiting.append(_Claim(inequality, node, pieces, place))
        self._ranges += 1 + len(inequality.cells) + len(pieces)
        if self._ranges > _WAITING_RANGES:
            self.settle()

    def settle(self) -> None:
        """Prove every claim that waits, in more bits where necessary, or raise Rejected."""
        waiting, self._waiting, self._ranges = self._waiting, [], 0
        for claim in self._unproved(waiting, GRID) if waiting else ():
            proved = any(not self._unproved([claim], bits) for bits in _PRECISIONS[1:])
            require(proved, f"{claim.place}: its weights do not exclude it")

    def _read(self, data: Any) -> _Inequality:
        """Gather stored weights by cell. Raises Rejected unless each meets its hypothesis in the lemma."""
        block = self.block
        only(data, "a v p b e s")
        data = {"a": [], "v": [], "p": [], "b": [], "e": 0, "s": 0} | data
        a, energy, scale = (
            _sparse(data["a"], "a", len(block.cycles)),
            integer(data["e"]),
            field(data, "s", int),
        )
        if abs(scale) > MAX_PRECISION:
            raise LimitError(f"the scale of an inequality is past the limit of {MAX_PRECISION} bits")
        tests, rotations = field(data, "p", list), field(data, "b", list)
        require(self.stable or not (tests or rotations), "it assumes that the state is stable")
        cells = {cell: [0, 0, 0, 0] for cell in (range(block.size) if energy or rotations else ())}
        for cell, u in combination(a, block.cycles, block.meter).items():
            cells.setdefault(cell, [0, 0, 0, 0])[0] = u
        for number, flat in enumerate([data["v"], *tests]):
            line = _sparse(flat, "p" if number else "v", block.size)
            require(not combination(line, block.cycle_rows, block.meter), "its weights are not in ker Cᵀ")
            for cell, weight in line:
                cells.setdefault(cell, [0, 0, 0, 0])[2 if number else 1] += weight**2 if number else weight
        for flat in rotations:
            require(block.edges is not None, "it rotates on what is no graph, or has an offset")
            b = dict(_sparse(flat, "b", 2 * block.size))
            block.meter.charge(4 * block.size, max(map(abs, b.values()), default=0).bit_length())
            for cell, (tail, head) in enumerate(block.edges or ()):
                first, second = b.get(tail, 0), b.get(head, 0)
                cells[cell][2] += first * first + second * second
                cells[cell][3] -= 2 * first * second
        return _Inequality(cells, a, energy, scale)

    def _plane_terms(self, winding: tuple[int, ...], bits: int) -> tuple[list[int], int]:
        """Return each K·y₀, and the sum f·y₀, in units of 2^-bits and within 2 units.

        The point y₀ = W(2πz − offset) has the winding z, and is the origin of the energy's term.
        """
        block = self.block
        lengths = [*block.fixed(0)[0], *block.fixed(0)[1], *block.fixed_offset(0), *winding]
        lengths += [entry for line in block.section for _, entry in line]
        fine = max(bits, 0) + 64 + 4 * max(map(abs, lengths)).bit_length()
        block.meter.charge(20 * block.work, fine)
        with ctx.workprec(2 * fine):
            unit = arb(2) ** -fine
            lifts = zip(block.origin(fine), block.section_rows, strict=True)
            point = [
                2 * arb.pi() * (arb(t, 2) * unit + sum(e * winding[j] for j, e in row)) for t, row in lifts
            ]
            pulls, drives = (
                [arb(x, 2) * unit * y for x, y in zip(xs, point, strict=True)] for xs in block.fixed(fine)
            )
            return [scaled(pull, bits) for pull in pulls], scaled(sum(drives, arb(0)), bits)

    def _terms(self, claim: _Claim, bits: int) -> tuple[dict[int, list[int]], list[int]]:
        """Return the terms of `maxima` for each cell, and for each piece an upper bound on the rest of the sum.

        All are scaled by one positive factor, which keeps the sign of the sum.
        """
        block, (cells, a, e, scale), node, size = self.block, claim.inequality, claim.node, self.block.size
        fine = bits + 32 + max(0, -block.coupling_range[0], -scale + 31 >> 5 << 5)
        couplings, flow = block.fixed(fine)
        pulls, rest = self._plane(tuple(z for z, _ in node[size:]), fine) if e else (flow, 0)
        terms, rest = {}, e * rest + 2 * abs(e)
        for cell, (u, v, cosine, square) in cells.items():
            k, f = couplings[cell], flow[cell]
            terms[cell] = [
                (u << fine + scale) - e * f,
                v * k - e * pulls[cell],
                cosine * k,
                e * k,
                square * k,
            ]
            rest += 16 * (abs(e) + abs(v) + cosine + abs(square)) - v * f  # With all errors of K, f and K·y₀.
        top = max((max(max(row), -min(row)) for row in terms.values()), default=0).bit_length()
        block.meter.charge(20 + 10 * len(cells) + len(a) * (1 + len(claim.pieces)), top >> 1)
        # The windings add 2π·2^scale·a·(offset/2π − z), which is greatest at an end of each range.
        offset, turn = block.fixed_offset(fine), half_turn(fine + scale + 1)
        steady = sum(weight * offset[j] + 2 * abs(weight) for j, weight in a)
        drop, rests = max(top - bits + 1, 0), []
        for piece in claim.pieces:
            ends = (
                (weight, piece[1] if piece and piece[0] == size + j else node[size + j]) for j, weight in a
            )
            wound = steady - (sum(min(weight * low, weight * high) for weight, (low, high) in ends) << fine)
            rests.append((rest + (wound * turn + 2 * abs(wound) >> fine) + 1 >> drop) + 1)
        return {cell: [x >> drop for x in row] for cell, row in terms.items()}, rests

    def _unproved(self, claims: list[_Claim], bits: int) -> list[_Claim]:
        """Return the claims that so many bits leave undecided. One that clearly fails raises Rejected."""
        rows, plans = list[list[int]](), []
        for claim in claims:
            terms, rests = self._terms(claim, bits)
            plans.append((list(terms), rests))
            rows += [[*row, *claim.node[cell]] for cell, row in terms.items()]
            rows += [[*terms[piece[0]], *piece[1]] for piece in claim.pieces if piece and piece[0] in terms]
        table = np.array(rows, np.int64 if bits == GRID else object).reshape(-1, 7)
        low, high = table[:, 5:].T << bits - GRID
        bounds = iter(maxima(table[:, :5], low, high, bits, self.block.meter).tolist())
        unproved = []
        for claim, (cells, rests) in zip(claims, plans, strict=True):
            whole = dict(zip(cells, bounds, strict=False))
            changes = [next(bounds) - whole[p[0]] if p and p[0] in whole else 0 for p in claim.pieces]
            worst = sum(whole.values()) + max(map(sum, zip(rests, changes, strict=True)), default=0)
            if claim.pieces and worst >= 0:
                require(worst <= SLACK * (len(cells) + 1), f"{claim.place}: its weights do not exclude it")
                unproved.append(claim)
        return unproved
