"""The words that hold none of some patterns: their automaton, their number and its growth.

See "Counting" in docs/theory/chains.md.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate

Letter = tuple[int, int]
"""The kind of a cycle, and its winding."""
Pattern = tuple[Letter, ...]
Layer = tuple[tuple[tuple[int, int], ...], ...]
"""For each node before a cycle, the windings that the cycle can have, each with the node that follows."""
_Names = tuple[tuple[int, int], ...]

START = 0
_POWER_STEPS = 200


class Words:
    """Reads a word from the left. A node is the longest end of what was read that begins some pattern.

    This is the automaton of Aho and Corasick. `windings` has the range of each kind of cycle.
    """

    def __init__(self, windings: Sequence[range], patterns: Iterable[Pattern]) -> None:
        self._windings = windings
        self._children: list[dict[Letter, int]] = [{}]
        self._dead: set[int] = set()
        for pattern in sorted(patterns):
            node = START
            for letter in pattern:
                node = self._children[node].setdefault(letter, len(self._children))
                if node == len(self._children):
                    self._children.append({})
            self._dead.add(node)
        self._shorter = dict.fromkeys(queue := list(self._children[START].values()), START)
        for node in queue:
            if self._shorter[node] in self._dead:
                self._dead.add(node)
            for letter, child in self._children[node].items():
                self._shorter[child] = self._read(self._shorter[node], letter)
                queue.append(child)
        self._moves: dict[tuple[int, int], list[tuple[int, int]]] = {}

    def _read(self, node: int, letter: Letter) -> int:
        while node != START and letter not in self._children[node]:
            node = self._shorter[node]
        return self._children[node].get(letter, START)

    def moves(self, node: int, kind: int) -> list[tuple[int, int]]:
        """The windings that complete no pattern on a next cycle of this kind, each with the node that it leads to."""
        if (node, kind) not in self._moves:
            reached = ((z, self._read(node, (kind, z))) for z in self._windings[kind])
            self._moves[node, kind] = [move for move in reached if move[1] not in self._dead]
        return self._moves[node, kind]

    def layers(self, kinds: Sequence[int]) -> list[Layer]:
        """The words on one row of cycles, as the paths from node 0 of the first layer through all the others.

        Nodes with the same completions are merged, and those with none are dropped. Equal layers are made once.
        """

        @cache
        def reached(nodes: tuple[int, ...], kind: int) -> tuple[int, ...]:
            return tuple(sorted({target for node in nodes for _, target in self.moves(node, kind)}))

        @cache
        def merged(nodes: tuple[int, ...], kind: int, later: _Names) -> tuple[Layer, _Names]:
            names = dict(later)
            exits = [tuple((z, names[t]) for z, t in self.moves(node, kind) if t in names) for node in nodes]
            places = {moves: place for place, moves in enumerate(sorted(set(filter(None, exits))))}
            return tuple(places), tuple(
                (n, places[moves]) for n, moves in zip(nodes, exits, strict=True) if moves
            )

        start: tuple[int, ...] = (START,)
        *sources, last = accumulate(kinds, reached, initial=start)
        layers, names = [], tuple((node, 0) for node in last)
        for nodes, kind in zip(reversed(sources), reversed(kinds), strict=True):
            layer, names = merged(nodes, kind, names)
            layers.append(layer)
        return layers[::-1]


def count_paths(layers: Sequence[Layer]) -> int:
    """The number of words. Each layer is one product with a transfer matrix."""
    completions = [1]
    for layer in reversed(layers):
        completions = [sum(completions[target] for _, target in moves) for moves in layer]
    return sum(completions)


class Repeated:
    """The words on the rows that have a first cycle, any number of equal ones, and a last one.

    Their number is entering·Tⁿ·leaving for n cycles in the middle. The transfer matrix T has a row for each class
    of nodes that have equally many completions of every length, and none for a node without any.
    """

    def __init__(self, words: Words, first: int, middle: int, last: int) -> None:
        tally = Counter(target for _, target in words.moves(START, first))
        targets: dict[int, list[int]] = {}
        for node in (queue := list(tally)):
            if node not in targets:
                targets[node] = [target for _, target in words.moves(node, middle)]
                queue += targets[node]
        leaving = {node: len(words.moves(node, last)) for node in targets}
        live = {node for node in targets if leaving[node]}
        while more := {node for node in targets.keys() - live if not live.isdisjoint(targets[node])}:
            live |= more
        targets = {node: [target for target in targets[node] if target in live] for node in sorted(live)}
        classes, size = {node: leaving[node] for node in targets}, -1
        while size < (size := len(set(classes.values()))):
            names: dict[tuple[int, ...], int] = {}
            keys = {
                node: (classes[node], *sorted(map(classes.__getitem__, row))) for node, row in targets.items()
            }
            classes = {node: names.setdefault(key, len(names)) for node, key in keys.items()}
        members = list({number: node for node, number in classes.items()}.values())
        self.rows = [[classes[target] for target in targets[node]] for node in members]
        self._leaving = [leaving[node] for node in members]
        self._entering = [(classes[node], number) for node, number in tally.items() if node in live]

    def _times(self, vector: Sequence[int]) -> list[int]:
        return [sum(map(vector.__getitem__, row)) for row in self.rows]

    def counts(self, most: int) -> list[int]:
        """The numbers of words on the rows of 2, 3, …, `most` cycles."""
        counts, vector = [], self._leaving
        for _ in range(2, most + 1):
            counts.append(sum(number * vector[row] for row, number in self._entering))
            vector = self._times(vector)
        return counts

    def growth(self) -> tuple[Fraction, Fraction]:
        """Bounds on the spectral radius of T, which is the upper limit of the s-th root of the number for s cycles."""
        vector = [1] * len(self.rows)
        for _ in range(_POWER_STEPS):  # Adding the identity keeps every entry positive.
            vector = [a + b for a, b in zip(vector, self._times(vector), strict=True)]
        ratios = list(map(Fraction, self._times(vector), vector))
        upper = max(ratios, default=Fraction(0))
        leading = [v if 1000 * ratio >= 999 * upper else 0 for v, ratio in zip(vector, ratios, strict=True)]
        pairs = zip(self._times(leading), leading, strict=True)
        return min((Fraction(image, v) for image, v in pairs if v), default=upper), upper
