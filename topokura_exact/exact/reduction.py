"""Lattice basis reduction in the 1-norm. Every step is unimodular, so the lattice stays the same."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Container
from random import Random

from flint import fmpz_mat

from topokura_exact.exact.dense import dense_entries, sparse_rows
from topokura_exact.exact.elimination import Vector, add_multiple

# Pairs of entries that one descent may compare: a fixed allowance, and a share for each entry of the basis.
_BASE_EFFORT, _EFFORT_PER_ENTRY = 1_000_000, 20
_IDLE_STEPS_PER_ENTRY, _TABU_STEPS = 4, 4
_LLL_ENTRIES = 60_000


def norm(vector: Vector) -> int:
    """The 1-norm."""
    return sum(map(abs, vector.values()))


def shortened(basis: list[Vector], suspects: int) -> list[Vector]:
    """Return a basis of the same lattice whose 1-norms add up to no more. The last `suspects` get the most work."""
    if len(basis) < 2:
        return basis
    best = _Descent(basis).run(suspects)
    positions = sorted({position for vector in basis for position in vector})
    if suspects and len(basis) * len(positions) <= _LLL_ENTRIES:
        reduced = sparse_rows(fmpz_mat(*dense_entries(best, positions)).lll(), positions)
        best = min(best, _Descent(reduced).run(len(basis)), key=lambda vectors: sum(map(norm, vectors)))
    return best


class _Descent:
    """Adds to each vector another one, or its negative, for as long as that shortens it."""

    def __init__(self, basis: list[Vector]) -> None:
        self.basis = [dict(vector) for vector in basis]
        self.norms = [norm(vector) for vector in basis]
        self.through: defaultdict[int, Vector] = defaultdict(dict)
        for i, vector in enumerate(basis):
            for position, value in vector.items():
                self.through[position][i] = value
        self.effort = _BASE_EFFORT + _EFFORT_PER_ENTRY * sum(map(len, basis))
        self.random = Random(0)

    def run(self, suspects: int) -> list[Vector]:
        count, shortest = len(self.basis), min(self.norms)
        longest_first = sorted(range(count), key=lambda i: -self.norms[i])
        self._descend([i for i in longest_first if self.norms[i] > shortest or i >= count - suspects])
        shortest = min(self.norms)
        for i in sorted(range(count - suspects, count), key=lambda i: -self.norms[i]):
            self._wander(i, shortest)
        return self.basis

    def _descend(self, pending: list[int]) -> None:
        queue, waiting = deque(pending), set(pending)
        while queue and self.effort > 0:
            i = queue.popleft()
            before = self.norms[i]
            while self.effort > 0 and (moves := self._best_moves(i, ())) and moves[0][0] < 0:
                self._move(i, *moves[0][1:])
            if self.norms[i] < before:
                neighbours = {j for position in self.basis[i] for j in self.through[position]} - waiting
                queue.extend(sorted(neighbours))
                waiting |= neighbours
            waiting.discard(i)

    def _wander(self, i: int, target: int) -> None:
        """A tabu search, since a detour around several cells gets no shorter in a single step."""
        least, patience = self.norms[i], _IDLE_STEPS_PER_ENTRY * len(self.basis[i])
        since_best: list[tuple[int, int]] = []
        recent: deque[int] = deque(maxlen=_TABU_STEPS)
        while least > target and self.effort > 0 and len(since_best) < patience:
            if not (moves := self._best_moves(i, recent)):
                break
            _, j, sign = self.random.choice(moves)
            self._move(i, j, sign)
            recent.append(j)
            since_best.append((j, sign))
            if self.norms[i] < least:
                least, since_best = self.norms[i], []
        for j, sign in reversed(since_best):
            self._move(i, j, -sign)

    def _best_moves(self, i: int, barred: Container[int]) -> list[tuple[int, int, int]]:
        """The steps (change of norm, other vector, sign) that leave a vector shortest."""
        cancelled: defaultdict[tuple[int, int], int] = defaultdict(int)
        for position, value in self.basis[i].items():
            self.effort -= len(self.through[position])
            for j, other in self.through[position].items():
                cancelled[j, -1 if value * other > 0 else 1] += min(abs(value), abs(other))
        moves = [
            (self.norms[j] - 2 * amount, j, sign)
            for (j, sign), amount in cancelled.items()
            if j != i and j not in barred
        ]
        least = min(moves, default=(0,))[0]
        return [move for move in moves if move[0] == least]

    def _move(self, i: int, j: int, sign: int) -> None:
        vector, other = self.basis[i], self.basis[j]
        add_multiple(vector, sign, other)
        for position in other:
            if position in vector:
                self.through[position][i] = vector[position]
            else:
                del self.through[position][i]
        self.norms[i] = norm(vector)
