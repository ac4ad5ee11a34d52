"""Shortening a basis of an integer lattice in the 1-norm."""

from __future__ import annotations

from collections import defaultdict, deque
from random import Random

from flint import fmpz_mat

from topokura_exact.exact.dense import dense_entries, sparse_rows
from topokura_exact.exact.elimination import Vector, add_multiple

# Pairs of entries that one descent may compare: a fixed allowance, and a share for each entry of the basis.
_BASE_EFFORT, _EFFORT_PER_ENTRY = 3_000_000, 20
_LEVEL_STEPS_PER_ENTRY = 6
_LLL_ENTRIES = 60_000


def norm(vector: Vector) -> int:
    """The 1-norm."""
    return sum(map(abs, vector.values()))


def shortened(basis: list[Vector], suspects: int) -> list[Vector]:
    """A basis of the same lattice that is no longer. The last `suspects` vectors get the most work."""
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
        shortest = min(self.norms)
        order = sorted(range(len(self.basis)), key=lambda i: -self.norms[i])
        self._descend([i for i in order if self.norms[i] > shortest or i >= len(order) - suspects])
        for i in range(len(self.basis) - suspects, len(self.basis)):
            if self.norms[i] > min(shortest, self.norms[i - 1]):
                self._wander(i)
        return self.basis

    def _descend(self, pending: list[int]) -> None:
        queue, waiting = deque(pending), set(pending)
        while queue and self.effort > 0:
            i = queue.popleft()
            before = self.norms[i]
            while self.effort > 0 and (moves := self._best_moves(i)) and moves[0][0] < 0:
                self._move(i, *moves[0][1:])
            if self.norms[i] < before:
                neighbours = {j for position in self.basis[i] for j in self.through[position]} - waiting
                queue.extend(sorted(neighbours))
                waiting |= neighbours
            waiting.discard(i)

    def _wander(self, i: int) -> None:
        """Take steps that keep the length too, since a detour around several cells needs them."""
        idle = 0
        while self.effort > 0 and idle < _LEVEL_STEPS_PER_ENTRY * len(self.basis[i]):
            if not (moves := self._best_moves(i)):
                return
            change, j, sign = self.random.choice(moves)
            self._move(i, j, sign)
            idle = 0 if change else idle + 1

    def _best_moves(self, i: int) -> list[tuple[int, int, int]]:
        """The steps (change of norm, other vector, sign) that do the most good, if they do no harm."""
        cancelled: defaultdict[tuple[int, int], int] = defaultdict(int)
        for position, value in self.basis[i].items():
            self.effort -= len(self.through[position])
            for j, other in self.through[position].items():
                cancelled[j, -1 if value * other > 0 else 1] += min(abs(value), abs(other))
        moves = [(self.norms[j] - 2 * amount, j, sign) for (j, sign), amount in cancelled.items() if j != i]
        least = min(0, min(moves, default=(0,))[0])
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
