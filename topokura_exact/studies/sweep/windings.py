"""The windings that may have a normal state somewhere in the range.

The entries are fixed one at a time. A linear program on the convex hull of the sine's graph proposes weights,
and ball arithmetic turns them into a bound on the next entry that holds for a whole span of the parameter.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.runtime.tasks import Outcome, Task
from topokura_exact.states.blocks import Winding
from topokura_exact.states.normal.plan import branching_order, winding_bounds
from topokura_exact.studies.sweep.functions import (
    Span,
    function,
    halves,
    linear_parts,
    read_span,
    span_ball,
    span_text,
)
from topokura_exact.studies.sweep.varying import VaryingBlock, block_at

_SLOPES = (0.3, 0.55, 0.7246)  # The last is that of the tangent through (−π/2, −1).
_PENALTY = 1e3
_COUPLING_SPREAD = 0.2
_MAX_SPANS = 48


def search_roots(block: VaryingBlock, position: int, share: float) -> list[Task]:
    """One task for each part of the range. Within a part, the couplings change little."""
    spans, order = [block.ranges.inner], []
    if block.cycle_count > 1:
        order = branching_order(block_at(block.source, block.ranges.inside(Fraction(1, 2))))
        terms = {term for flow in block.flow for term in linear_parts(flow) if function(term).varies}
        spans = (
            [quarter for half in halves(spans[0]) for quarter in halves(half)] if len(terms) > 1 else spans
        )
        with precision(block.range_bits):
            while len(spans) < _MAX_SPANS and (wide := [s for s in spans if _varies_much(block, s)]):
                spans.remove(wide[0])
                spans += halves(wide[0])
    return [Task(share / len(spans), [position, span_text(span), order, []]) for span in spans]


def _varies_much(block: VaryingBlock, span: Span) -> bool:
    """Whether the couplings change, on average, by more than the relaxation can bear."""
    couplings = (function(coupling)(span_ball(span)) for coupling in block.couplings)
    shares = [float(coupling.rad() / coupling.mid()) for coupling in couplings]
    return not sum(shares) < _COUPLING_SPREAD * len(shares)


def search_step(blocks: Sequence[VaryingBlock], task: Task, seconds: float) -> Outcome:
    """Extend one prefix of the winding vector, depth first."""
    position, texts, order, root = task.data
    block, deadline = blocks[position], time.monotonic() + seconds
    bounds = winding_bounds(block.source)
    if block.cycle_count <= 1 or not any(bounds):
        box = itertools.product(*(range(-bound, bound + 1) for bound in bounds))
        return Outcome({"windings": [[position, list(winding)] for winding in box]})
    pending, found = [(task.share, list(root))], []
    with precision(block.range_bits):
        relaxation = _Relaxation(block, read_span(texts))
        while pending:
            share, prefix = pending.pop()
            fixed = {j: 0 for j, bound in enumerate(bounds) if not bound} | dict(
                zip(order, prefix, strict=False)
            )
            if len(prefix) == len(order):
                winding = tuple(fixed[j] for j in range(block.cycle_count))
                found += [] if _winds_too_far(block, winding) else [[position, list(winding)]]
            else:
                cycle = order[len(prefix)]
                high = relaxation.largest(fixed, cycle, 1, bounds[cycle])
                low = -relaxation.largest(fixed, cycle, -1, bounds[cycle]) if high >= -bounds[cycle] else 0
                pending += [(share / (high - low + 1), [*prefix, z]) for z in range(low, high + 1)]
            if time.monotonic() > deadline:
                break
    return Outcome(
        {"windings": found}, [Task(share, [position, texts, order, prefix]) for share, prefix in pending]
    )


def _support(a: arb, b: arb) -> arb:
    """An upper bound of ax + b sin x for |x| ≤ π/2."""
    slack = 2 * a.rad() + b.rad()
    a, b = a.mid(), b.mid()
    largest = abs(a * arb.pi() / 2 + b)
    if not a * b >= 0 and not abs(a) >= abs(b):
        height = (b * b - a * a).nonnegative_part().sqrt()
        largest = largest.max(height - abs(a) * arb.atan2(height, abs(a)))
    return largest + slack


class _Relaxation:
    """The unknowns are the angles x, the flows over their largest couplings, ζ and the terms of f."""

    def __init__(self, block: VaryingBlock, span: Span) -> None:
        w, self.block = span_ball(span), block
        self.couplings = [function(coupling)(w) for coupling in block.couplings]
        parts = [linear_parts(flow) for flow in block.flow]
        self.terms = {term: function(term)(w) for part in parts for term in part}
        self.shares = {
            term: [(cell, ball(part[term])) for cell, part in enumerate(parts) if term in part]
            for term in self.terms
        }
        self.usable = all(value.is_finite() for value in (*self.couplings, *self.terms.values()))
        if self.usable:
            self._build(parts)

    def _build(self, parts: list[dict[Any, Fraction]]) -> None:
        m, k = self.block.size, self.block.cycle_count
        self.cycles = self.block.cycles.to_numpy(float)
        self.top = np.array([float(coupling.upper()) for coupling in self.couplings])
        least = np.clip([float(coupling.lower()) for coupling in self.couplings] / self.top, 0, 1)
        drive = np.array([[float(part.get(term, 0)) for term in self.terms] for part in parts]).reshape(m, -1)
        centres, radii = (np.array([float(f(g)) for g in self.terms.values()]) for f in (arb.mid, arb.rad))
        loops = self.cycles * np.median(self.top)
        self.laws = (
            np.hstack([np.zeros((m, m)), np.diag(self.top), -loops, -drive * radii]) / self.top[:, None]
        )
        self.drive = drive @ centres / self.top
        self.bounds = [(-math.pi / 2, math.pi / 2)] * m + [(-1, 1)] * m + [(None, None)] * k
        self.bounds += [(-1, 1)] * len(self.terms)
        rows, sides = [], []
        for slope, scale in itertools.product(_SLOPES, (1, least) if least.min() < 0.99 else (1,)):
            slopes = slope * scale * np.ones(m)
            rest = np.zeros((m, self.laws.shape[1] - 2 * m))
            strip = np.hstack([np.diag(-slopes), np.eye(m), rest])
            side = [
                max(float(_support(arb(-slopes[i]), arb(size))) for size in (1.0, least[i])) for i in range(m)
            ]
            rows += [strip, -strip]
            sides += side * 2
        self.strips, self.sides = np.vstack(rows), np.array(sides)

    def largest(self, fixed: dict[int, int], cycle: int, direction: int, bound: int) -> int:
        """A proved upper bound, at most `bound`, of `direction` times the winding on a cycle."""
        if not self.usable or (weights := self._weights(fixed, cycle, direction)) is None:
            return bound
        block = self.block
        turns = [arb(0)] * block.cycle_count
        for j, weight in zip(fixed, weights[block.size :], strict=True):
            turns[j] = arb(weight)
        total = -2 * arb.pi() * sum((turns[j] * z for j, z in fixed.items()), arb(0))
        turns[cycle] = arb(direction)
        # The chords take the weights that make the whole vector orthogonal to the cycles.
        cuts = [arb(weights[i] / self.top[i]) if i in block.tree else arb(0) for i in range(block.size)]
        for cell, row in block.tree.items():
            for chord, share in row:
                cuts[chord] -= ball(share) * cuts[cell]
        for a, b, coupling in zip(block.cycles.apply(turns), cuts, self.couplings, strict=True):
            total += _support(a, b * coupling.lower()).max(_support(a, b * coupling.upper()))
        for term, value in self.terms.items():
            total -= value * sum((cuts[cell] * share for cell, share in self.shares[term]), arb(0))
        limit = (total / (2 * arb.pi())).upper()
        return min(bound, math.floor(midpoint(limit))) if limit.is_finite() else bound

    def _weights(self, fixed: dict[int, int], cycle: int, direction: int) -> Any | None:
        from scipy.optimize import linprog

        m, width = self.laws.shape
        windings = np.zeros((len(fixed), width))
        windings[:, :m] = self.cycles[:, list(fixed)].T
        slack = np.eye(m + len(fixed))
        cost = np.zeros(width)
        cost[:m] = -direction * self.cycles[:, cycle]
        result = linprog(
            np.concatenate([cost, np.full(2 * len(slack), _PENALTY)]),
            np.hstack([self.strips, np.zeros((len(self.strips), 2 * len(slack)))]),
            self.sides,
            np.hstack([np.vstack([self.laws, windings]), slack, -slack]),
            np.concatenate([self.drive, 2 * math.pi * np.array(list(fixed.values()))]),
            self.bounds + [(0, None)] * (2 * len(slack)),
            options={"presolve": False},
        )
        return result.eqlin.marginals if result.status == 0 else None


def _winds_too_far(block: VaryingBlock, winding: Winding) -> bool:
    """Whether some combination of the cycles is proved to need an angle of at least π/2."""
    from scipy.optimize import linprog

    cycles, turns = block.cycles.to_numpy(float).T, np.array(winding, float)
    if np.abs(np.linalg.lstsq(cycles, turns, rcond=None)[0]).max() < 0.249:
        return False
    # The largest multiple of the winding that angles of at most a quarter turn can have.
    cost = [0.0] * block.size + [-1.0]
    bounds = [(-0.25, 0.25)] * block.size + [(0, 2)]
    result = linprog(cost, A_eq=np.hstack([cycles, -turns[:, None]]), b_eq=0 * turns, bounds=bounds)
    if result.status != 0 or not (size := np.abs(result.eqlin.marginals).max()):
        return False
    weights = [Fraction(weight / size).limit_denominator(1000) for weight in result.eqlin.marginals]
    total = sum((weight * z for weight, z in zip(weights, winding, strict=True)), Fraction(0))
    return bool(4 * abs(total) >= sum(abs(entry) for entry in block.cycles.apply(weights)) > 0)
