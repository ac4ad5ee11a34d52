"""The windings that may have a normal state somewhere in the range.

They come in rounds, the easy ones first, so that a short run has something to show. See step 1 of "Normal states" in
docs/theory/sweeps.md.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from flint import arb

from topokura_exact.continuation.chart import TOO_LARGE, Chart
from topokura_exact.continuation.spans import span_ball
from topokura_exact.continuation.varying import VaryingBlock
from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import midpoint, precision
from topokura_exact.model.windings import MAX_WINDING, cycle_lengths, require_within_limit, winding_range
from topokura_exact.runtime.checkpoint import fingerprint
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.tree.node import Node
from topokura_exact.solvers.tree.problem import Problem
from topokura_exact.solvers.tree.search import search
from topokura_exact.states.blocks import Winding

_FEW = 27  # So many are followed sooner than the search is loaded.
_FIRST_NODES = 1000
_ANY_WIDTH = 8.0
_HALVINGS = 4


def candidate_rounds(block: VaryingBlock, control: Control, key: str) -> Iterator[list[Winding]]:
    """Lists that hold every such winding once, if the run does not expire."""
    choices = _choices(block)
    if block.cycle_count <= 1 or math.prod(map(len, choices)) <= _FEW:
        windings = itertools.product(*choices)
        for count in itertools.count():
            if not (batch := list(itertools.islice(windings, _FEW << count))):
                return
            yield batch
    seen = {tuple(choice[0] for choice in choices)}
    yield list(seen)
    problem = Problem(block.source, "all", resolution=_ANY_WIDTH, variation=Chart(block))
    if not problem.fits:
        raise UndecidedError(TOO_LARGE)
    nodes, rounds = [problem.root(acute=True)], 0
    while nodes:
        found = search(
            problem, control, key=f"{key} {rounds}", nodes=nodes, most_nodes=_FIRST_NODES << rounds
        )
        leaves = [leaf.node for leaf in found.small if leaf.node.winding not in seen]
        # Following a winding costs far more than a node, and on a short span the search rules most of them out.
        for _ in range(_HALVINGS):
            if leaves:
                halved = [half for node in leaves for half in _halves(node)]
                # A run that was cut short had other leaves, so a checkpoint knows this search by its nodes.
                name = fingerprint([node.plain() for node in halved])
                kept = search(problem, control, key=f"{key} {name}", nodes=halved)
                leaves = [*(leaf.node for leaf in kept.small), *kept.remaining]
        new = {node.winding for node in leaves if node.winding is not None}
        yield sorted(new, key=lambda winding: (sum(map(abs, winding)), winding))
        nodes, rounds, seen = found.remaining, rounds + 1, seen | new


def _halves(node: Node) -> list[Node]:
    """The two halves of a node in the parameter."""
    last, low, high = len(node.low) - 1, node.low[-1], node.high[-1]
    return [
        node.restricted(last, low, (low + high) // 2, "0"),
        node.restricted(last, (low + high) // 2, high, "1"),
    ]


def _choices(block: VaryingBlock) -> list[list[int]]:
    """For each cycle the windings that acute angles can have, from the middle outwards."""
    choices = []
    with precision(block.range_bits):
        for length, offset in zip(cycle_lengths(block.cycles), block.functions[2], strict=True):
            if not (offsets := offset(span_ball(block.ranges.outer))).rad() < 8 * MAX_WINDING:
                require_within_limit(MAX_WINDING + 1)
            low, high = winding_range(length, offsets)
            require_within_limit((high - low) // 2)
            middle = midpoint(offsets / (2 * arb.pi()))
            choices.append(sorted(range(low, high + 1), key=lambda z, middle=middle: abs(z - middle)))  # type: ignore[misc]
    return choices if all(choices) else [[]]
