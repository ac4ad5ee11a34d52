"""Sparse Gaussian elimination that keeps fill low, over the integers (unit pivots) or the rationals."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import Any, NamedTuple

from flint import fmpq

Vector = dict[int, Any]
"""The nonzero entries of a sparse vector, by position."""
Entries = Mapping[int, Any] | Iterable[tuple[int, Any]]


class Pivot(NamedTuple):
    """A row as it stood when it was used to remove a variable from all rows that were left."""

    row: int
    variable: int
    entries: Vector


class Elimination:
    """Eliminates variables from linear forms, which leaves `pivots` and a `rest` of nonzero rows.

    Rows are numbered as they are added. Only ±1 serves as a pivot unless `rational` is set, so the rows keep spanning
    the same lattice. Rows longer than `longest` are left to the rest. With `record`, `steps` lists each row operation
    as (target, factor, source): the target row lost factor times the source row.
    """

    def __init__(
        self,
        rows: Iterable[Entries] = (),
        *,
        rational: bool = False,
        record: bool = False,
        longest: int | None = None,
    ) -> None:
        self.pivots: list[Pivot] = []
        self.rest: dict[int, Vector] = {}
        self.steps: list[tuple[int, Any, int]] = []
        self.row_count = 0
        self._rational, self._record, self._longest = rational, record, longest
        self._rows_with: defaultdict[int, set[int]] = defaultdict(set)
        self.add(rows)

    def add(self, rows: Iterable[Entries]) -> None:
        """Take in more rows and eliminate as far as possible. Earlier pivots stay."""
        for entries in rows:
            if row := dict(entries):
                self.rest[self.row_count] = row
                for variable in row:
                    self._rows_with[variable].add(self.row_count)
            self.row_count += 1
        for pivot in self.pivots:
            if self._rows_with.get(pivot.variable):
                self._clear(pivot)
        self._eliminate()

    def _eliminate(self) -> None:
        rest, rows_with = self.rest, self._rows_with
        # A variable in a single row costs no fill. Taking those in turn peels the system breadth first.
        lone = deque(variable for variable, rows in rows_with.items() if len(rows) == 1)
        shortest = [(len(row), number) for number, row in rest.items()]
        heapify(shortest)
        while rest and (lone or shortest):
            if lone:
                variable = lone.popleft()
                if len(rows_with.get(variable, ())) != 1:
                    continue
                (number,) = rows_with[variable]
                if not self._rational and rest[number][variable] not in (1, -1):
                    continue
            else:
                length, number = heappop(shortest)
                if len(rest.get(number, ())) != length:
                    continue
                if self._longest is not None and length > self._longest:
                    return
                if (variable := self._rarest_variable(rest[number])) < 0:
                    continue
            pivot = Pivot(number, variable, rest.pop(number))
            self.pivots.append(pivot)
            for other in pivot.entries:
                rows_with[other].remove(number)
            for changed in self._clear(pivot):
                if changed in rest:
                    heappush(shortest, (len(rest[changed]), changed))
            for other in pivot.entries:
                if other != variable and len(rows_with[other]) == 1:
                    lone.append(other)

    def _rarest_variable(self, row: Vector) -> int:
        """The usable variable of the row that is in the fewest rows, or -1."""
        usable = row if self._rational else [v for v, value in row.items() if value == 1 or value == -1]
        best, fewest, rows_with = -1, self.row_count + 1, self._rows_with
        for variable in usable:
            if (count := len(rows_with[variable])) < fewest:
                best, fewest = variable, count
        return best

    def _clear(self, pivot: Pivot) -> list[int]:
        """Remove the pivot's variable from the rest, and return the rows that changed."""
        rows_with, rest = self._rows_with, self.rest
        targets = sorted(rows_with.pop(pivot.variable))
        if not targets:
            return targets
        inverse = reciprocal(pivot.entries[pivot.variable])
        others = [(v, value, rows_with[v]) for v, value in pivot.entries.items() if v != pivot.variable]
        for target in targets:
            row = rest[target]
            factor = row.pop(pivot.variable) * inverse
            for variable, value, users in others:
                if variable not in row:
                    row[variable] = -factor * value
                    users.add(target)
                elif entry := row[variable] - factor * value:
                    row[variable] = entry
                else:
                    del row[variable]
                    users.remove(target)
            if not row:
                del rest[target]
            if self._record:
                self.steps.append((target, factor, pivot.row))
        return targets

    def row_transform(self) -> list[Vector]:
        """Return each row, as elimination left it, as a combination of the rows that were added. It needs `record`."""
        combinations = [{number: 1} for number in range(self.row_count)]
        for target, factor, source in self.steps:
            add_multiple(combinations[target], -factor, combinations[source])
        return combinations

    def solve_for_pivots(
        self, values: Mapping[int, Vector], sides: Mapping[int, Vector] | None = None
    ) -> dict[int, Vector]:
        """Solve for the pivot variables by back substitution, in several systems at once.

        `values` gives the other variables and `sides` the right side of each pivot row, each as a sparse vector over
        the systems. The result holds the variables of both kinds. What is absent is 0, in the arguments and in the
        result.
        """
        solved = dict(values)
        for row, variable, entries in reversed(self.pivots):
            inverse = reciprocal(entries[variable])
            total: Vector = {}
            if sides and row in sides:
                add_multiple(total, inverse, sides[row])
            for other, value in entries.items():
                if other in solved:
                    add_multiple(total, -inverse * value, solved[other])
            if total:
                solved[variable] = total
        return solved

    def rest_components(self) -> list[tuple[list[int], list[int]]]:
        """The rows and variables of each connected part of the rest."""
        numbers = list(self.rest)
        parts = ([numbers[i] for i in part] for part in overlapping(list(self.rest.values())))
        return [(rows, sorted({variable for row in rows for variable in self.rest[row]})) for rows in parts]


def reciprocal(value: Any) -> Any:
    """The inverse of a nonzero rational, kept an int where it is one."""
    return value if value == 1 or value == -1 else 1 / fmpq(value)


def add_multiple(total: Vector, factor: Any, vector: Vector) -> None:
    """Add a nonzero multiple of a vector to `total` in place."""
    if not total and factor == 1:
        total.update(vector)
        return
    for position, value in vector.items():
        if entry := total.get(position, 0) + factor * value:
            total[position] = entry
        else:
            del total[position]


def combination(weights: Vector, vectors: Sequence[Vector]) -> Vector:
    """The sum of the vectors at the positions of `weights`, each times its weight."""
    total: Vector = {}
    for i, weight in weights.items():
        if weight:
            add_multiple(total, weight, vectors[i])
    return total


def transposed(vectors: Mapping[int, Vector], count: int) -> list[Vector]:
    """The `count` columns of a sparse matrix that is given by its rows."""
    columns: list[Vector] = [{} for _ in range(count)]
    for i, vector in vectors.items():
        for j, value in vector.items():
            columns[j][i] = value
    return columns


def overlapping(supports: Iterable[Iterable[int]]) -> list[list[int]]:
    """The indices of the supports, grouped into the classes that shared positions connect."""
    parent: list[int] = []

    def root(i: int) -> int:
        while parent[i] != i:
            parent[i] = parent[parent[i]]
            i = parent[i]
        return i

    owner: dict[int, int] = {}
    for i, support in enumerate(supports):
        parent.append(i)
        for position in support:
            if (other := owner.setdefault(position, i)) != i:
                low, high = sorted((root(other), root(i)))
                parent[high] = low
    classes: dict[int, list[int]] = {}
    for i in range(len(parent)):
        classes.setdefault(root(i), []).append(i)
    return list(classes.values())
