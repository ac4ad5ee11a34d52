"""The states of a chain in the order of their windings, of which only the one that is asked for is made.

The block's components may come in any order along the chain, and each may be a sum over several of its cycles.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from topokura_exact.solvers.chain.state import ChainState
from topokura_exact.solvers.chain.structure import Chain
from topokura_exact.solvers.chain.words import Layer
from topokura_exact.solvers.normal.floats import Array
from topokura_exact.states.blocks import BlockState, Winding


class ChainStates:
    """The states of the words that the layers spell, by position."""

    def __init__(self, chain: Chain, layers: Sequence[Layer]) -> None:
        self.chain, self.layers = chain, layers

    def __reduce__(self) -> tuple[Any, ...]:
        return ChainStates, (self.chain, self.layers)

    @cached_property
    def _descent(self) -> _Descent:
        return _Descent(self.chain, self.layers)

    def __getitem__(self, position: int) -> BlockState:
        return ChainState(self.chain.block, self._descent.winding_at(position))

    def windings(self, components: Sequence[int]) -> Array:
        """These components of all the windings, with a row for each state, in no particular order."""
        shares = self.chain.to_winding.submatrix(components, range(len(self.layers))).columns
        nodes, rows = np.zeros(1, int), np.zeros((1, len(components)), np.int64)
        for layer, share in zip(self.layers, shares, strict=True):
            letters, targets = np.array([move for moves in layer for move in moves]).T
            numbers = np.array(list(map(len, layer)))
            repeats = numbers[nodes]
            taken = np.arange(repeats.sum()) + np.repeat(numbers.cumsum()[nodes] - repeats.cumsum(), repeats)
            nodes, rows = targets[taken], np.repeat(rows, repeats, 0)
            for column, entry in share:
                rows[:, column] += entry * letters[taken]
        return rows


class _Edge(NamedTuple):
    """A step over one cycle. `values` are those of the block's components whose last cycle this is."""

    source: int
    target: int
    values: tuple[int, ...]


class _Choice(NamedTuple):
    """The positions from `start` to `stop` have this value of a component. `counts` has the size of every value."""

    value: int
    start: int
    stop: int
    counts: list[tuple[int, int]]


class _Descent:
    """Fixes one component after the other, and counts the words that agree with those fixed so far.

    Choices and partial counts are kept, so that the next position costs little.
    """

    def __init__(self, chain: Chain, layers: Sequence[Layer]) -> None:
        self._last = [row[-1][0] for row in chain.to_winding.rows]
        self._closing: list[list[int]] = [[] for _ in layers]
        for component, cycle in enumerate(self._last):
            self._closing[cycle].append(component)
        self._edges: list[list[_Edge]] = []
        # A node also holds the sums so far of the components that reach past it.
        nodes: dict[tuple[int, tuple[tuple[int, int], ...]], int] = {(0, ()): 0}
        for layer, share, closing in zip(layers, chain.to_winding.columns, self._closing, strict=True):
            sources, nodes, edges = nodes, {}, []
            for (node, partial), source in sources.items():
                for letter, target in layer[node]:
                    sums = dict(partial)
                    sums |= {j: sums.get(j, 0) + entry * letter for j, entry in share}
                    values = tuple(map(sums.pop, closing))
                    edges.append(
                        _Edge(source, nodes.setdefault((target, tuple(sums.items())), len(nodes)), values)
                    )
            self._edges.append(edges)
        self._choices: list[_Choice] = []
        self._before: list[dict[int, int]] = [{0: 1}]
        self._after: list[dict[int, int]] = [{0: 1}]
        """The numbers of paths to the nodes of the first layers, and from those of the last ones, backwards."""

    def winding_at(self, position: int) -> Winding:
        choices, counts = self._choices, None
        while choices and not choices[-1].start <= position < choices[-1].stop:
            self._forget(len(choices) - 1)
            counts = choices.pop().counts
        for component in range(len(choices), len(self._last)):
            counts, start = counts or self._counts(component), choices[-1].start if choices else 0
            for value, number in counts:
                if 0 <= position - start < number:
                    self._forget(component)
                    choices.append(_Choice(value, start, start + number, counts))
                    break
                start += number
            else:
                raise IndexError(f"there is no state {position}")
            counts = None
        return tuple(choice.value for choice in choices)

    def _forget(self, component: int) -> None:
        """Drop the partial counts that depend on this component."""
        cycle = self._last[component]
        del self._before[cycle + 1 :], self._after[len(self._edges) - cycle :]

    def _allowed(self, cycle: int) -> list[_Edge]:
        edges = self._edges[cycle]
        for place, component in enumerate(self._closing[cycle]):
            if component < len(self._choices):
                value = self._choices[component].value
                edges = [edge for edge in edges if edge.values[place] == value]
        return edges

    def _counts(self, component: int) -> list[tuple[int, int]]:
        """Each value of the next component, in order, with the number of words that have it."""
        cycle, before, after = self._last[component], self._before, self._after
        while len(before) <= cycle:
            known, paths = before[-1], dict[int, int]()
            for source, target, _ in self._allowed(len(before) - 1):
                if source in known:
                    paths[target] = paths.get(target, 0) + known[source]
            before.append(paths)
        while len(after) < len(self._edges) - cycle:
            known, paths = after[-1], {}
            for source, target, _ in self._allowed(len(self._edges) - len(after)):
                if target in known:
                    paths[source] = paths.get(source, 0) + known[target]
            after.append(paths)
        arriving, leaving = before[cycle], after[len(self._edges) - cycle - 1]
        counts: dict[int, int] = defaultdict(int)
        place = self._closing[cycle].index(component)
        for source, target, values in self._allowed(cycle):
            counts[values[place]] += arriving.get(source, 0) * leaving.get(target, 0)
        return sorted(counts.items())
