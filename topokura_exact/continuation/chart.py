"""The range as the tree search sees it: a variable t from 0 to 1, and a block's numbers as lines in t with radii.

The search for windings and the search for marginal states both use it. See docs/theory/search.md.
"""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import arb

from topokura_exact.continuation.spans import Span, linear_parts, span_ball
from topokura_exact.continuation.varying import VaryingBlock, has_overloaded_cut, in_one_unit, varies
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.parameter import PARAMETER, function
from topokura_exact.solvers.tree.node import HALF_TURN, Node
from topokura_exact.solvers.tree.problem import MAX_CELLS, MAX_RANK, Numbers

TOO_LARGE = f"the block is past the search's limits of {MAX_CELLS} cells and a rank of {MAX_RANK}"

_SHORTEST_END = 40


class Chart:
    """The map between the parameter and t, and the block's numbers on any part of the range of t.

    Its `span` leaves out a piece at an open end, if a cut is proved to be overloaded there. Where one factor scales
    all couplings, they are divided by it. If the numbers are then linear in 1/w, so is t.
    """

    def __init__(self, block: VaryingBlock) -> None:
        self._bits, source = block.range_bits, block.source
        with precision(self._bits):
            self.span = _carrying_span(block)
        if not block.ranges.reaches_open_end(self.span) and not varies(
            (scaled := in_one_unit(source)).couplings
        ):
            source = scaled
        data = [list(map(to_sympy, values)) for values in (source.couplings, source.flow, source.offset)]
        terms = {term for values in data for value in set(values) for term in linear_parts(value)}
        moving = {term.as_independent(PARAMETER)[1] for term in terms if term.has(PARAMETER)}
        self._inverted = moving == {1 / PARAMETER} and self.span[0] * self.span[1] > 0
        change = {PARAMETER: 1 / PARAMETER} if self._inverted else {}
        self._data: list[list[Any]] = [[value.xreplace(change) for value in values] for values in data]
        self._ends = self._linear(self.span[0]), self._linear(self.span[1])

    def _linear(self, w: Fraction) -> Fraction:
        return 1 / w if self._inverted else w

    def _variable(self, t: float | Fraction) -> Fraction:
        return self._ends[0] + Fraction(t) * (self._ends[1] - self._ends[0])

    def value(self, t: float | Fraction) -> Fraction:
        """The parameter at t."""
        return self._linear(self._variable(t))

    def place(self, w: Fraction) -> Fraction:
        """The last coordinate of a node at a value of the parameter, or at the nearest end of the chart."""
        variable = self._linear(min(max(w, self.span[0]), self.span[1]))
        return HALF_TURN * (variable - self._ends[0]) / (self._ends[1] - self._ends[0])

    def span_of(self, node: Node) -> Span:
        """The values of the parameter that a node covers."""
        low, high = map(self.value, node.span())
        return low, high

    def __call__(self, low: float, high: float) -> Numbers:
        return _numbers(self, low, high)

    def numbers(self, low: float, high: float) -> Numbers:
        """The numbers for t from `low` to `high`. Each slope encloses the derivative there, and so covers the
        remainder.
        """
        ends = self._variable(low), self._variable(high)
        with precision(self._bits + 64):
            whole, centre, reach = span_ball(ends), ball(sum(ends) / 2), ball((ends[1] - ends[0]) / 2)
            couplings, flow, offset = ([function(value) for value in values] for values in self._data)
            values: list[list[arb]] = [[f(centre) for f in data] for data in (flow, offset)]
            values += [[f.slope(whole) * reach for f in data] for data in (flow, offset)]
            return Numbers.of([coupling(whole) for coupling in couplings], *values)


@lru_cache(maxsize=1024)
def _numbers(chart: Chart, low: float, high: float) -> Numbers:
    return chart.numbers(low, high)


def _carrying_span(block: VaryingBlock) -> Span:
    """The range, less a piece at each open end on which it is proved that there is no state."""
    start, end = block.ranges.inner
    for open_end in block.ranges.open_ends:
        for halvings in range(1, _SHORTEST_END):
            reach = (end - start) / 2**halvings
            piece = (start, start + reach) if open_end == start else (end - reach, end)
            if has_overloaded_cut(block, piece):
                start, end = (piece[1], end) if open_end == start else (start, piece[0])
                break
    return start, end
