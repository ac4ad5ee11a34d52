"""Checking a sweep against the solvers for one fixed value, which share none of its proofs."""

import random
from fractions import Fraction
from itertools import pairwise

import topokura_exact as tk
from topokura_exact.continuation.spans import Ranges
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.studies.sweep.swept_model import SweptModel

HEXAGON = [0, 0, 0, 0, "w", "-w"]
CLOSE = Fraction(1, 10**20)


def hexagon(between=(0, 1.5), omega=HEXAGON, **options):
    return tk.sweep(tk.catalog.ring(6), between=between, omega=omega, **options)


def paths(*lengths):
    """Vertices 0 and 1, joined by paths of these lengths."""
    edges, used = [], 2
    for length in lengths:
        path = [0, *range(used, used + length - 1), 1]
        edges += pairwise(path)
        used += length - 1
    return tk.CellComplex.from_graph(edges, vertices=range(used))


def varying_block(complex, between, dim=0, **data):
    """The largest block of the upper sector, as the proofs see it."""
    swept = SweptModel(tk.Model, complex, dim, "w", between, **data)
    block = max((placed.block for placed in swept.sectors("upper")[0].blocks), key=lambda block: block.size)
    return VaryingBlock(block, Ranges(swept.inner, swept.outer, swept.open_ends, 25))


def assert_counts_hold(sweep, close=CLOSE):
    """Compare each proved count `close` to both ends of its interval, and at a random point."""
    starts = [Fraction(str(sweep.start.evalf(50))), *(event.enclosure[1] for event in sweep.events)]
    ends = [*(event.enclosure[0] for event in sweep.events), Fraction(str(sweep.end.evalf(50)))]
    rng = random.Random(0)
    for start, end, interval in zip(starts, ends, sweep.intervals, strict=True):
        if interval.count is None:
            continue
        assert start < interval.sample < end
        for value in start + close, end - close, start + (end - start) * rng.randrange(1, 997) / 997:
            model = sweep.model_at(w := round(value, 24))
            states = model.states(sweep.which, sector=sweep.sector, count_only=True)
            assert (states.count, states.complete) == (interval.count, True), float(w)
            assert sweep.count_at(w) == interval.count
            if sweep.which == "stable":
                assert (
                    model.normal_states(sector=sweep.sector, count_only=True).count == interval.normal_count
                )
