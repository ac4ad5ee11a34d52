"""Exact least squares and pseudoinverse solutions for sparse integer matrices.

Right sides hold integers and fractions (the result is Fractions), SymPy expressions too (the result is
a Fraction wherever it is rational), or Arb balls (the result encloses the truth, at the current precision).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from math import lcm
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from topokura_exact.exact.dense import dense_entries
from topokura_exact.exact.elimination import Elimination, reciprocal
from topokura_exact.exact.kernel import cycle_lattice
from topokura_exact.exact.refinement import Refiner
from topokura_exact.exact.sparse import IntMatrix

Values = list[Any]
"""FLINT rationals and integers, or balls."""

# A Gram matrix is eliminated sparsely while some row is this short, and densely from then on.
_SPARSE_ROW = 12
_INVERTED_SIZE = 60
_REFINED_SIZE = 1000
_FEW_RELATIONS = 3


def least_squares(matrix: IntMatrix, side: Sequence[Any]) -> list[Any]:
    """Return the x that minimises |Mx − b| and is zero outside `independent_columns(matrix)`."""
    return _linear_image(lambda b: _solver(matrix).least_squares(b), side, *matrix.shape)


def minimum_norm_solution(matrix: IntMatrix, side: Sequence[Any]) -> list[Any]:
    """M⁺b, the shortest minimiser of |Mx − b|."""
    return _linear_image(
        lambda b: _solver(matrix.T).project(_solver(matrix).least_squares(b)), side, *matrix.shape
    )


def projection(matrix: IntMatrix, side: Sequence[Any]) -> list[Any]:
    """MM⁺b, the orthogonal projection of b on the span of the columns."""
    return _linear_image(lambda b: _solver(matrix).project(b), side, matrix.height, matrix.height)


def independent_columns(matrix: IntMatrix) -> list[int]:
    """The columns outside which `least_squares` is zero."""
    return _solver(matrix).independent


def is_costly(matrix: IntMatrix, side: Sequence[Any]) -> bool:
    """Whether `least_squares` would solve a large dense system, whose fractions grow with its size."""
    if min(matrix.shape) < _REFINED_SIZE or not any(side):
        return False
    rank = len(independent_columns(matrix))
    return min(rank, matrix.height - rank) >= _REFINED_SIZE and any(matrix.T.apply(side))


def _linear_image(
    linear: Callable[[Values], Values], side: Sequence[Any], size: int, width: int
) -> list[Any]:
    """Apply a rational linear map to balls directly, and to exact numbers one kind of term at a time."""
    if len(side) != size:
        raise ValueError(f"expected {size} entries, not {len(side)}")
    if any(isinstance(entry, arb) for entry in side):
        balls = [entry if isinstance(entry, arb) else arb(_flint_rational(entry)) for entry in side]
        return [arb(0)] * width if all(ball.is_zero() for ball in balls) else list(map(arb, linear(balls)))
    parts: dict[Any, Values] = {}
    for i, entry in enumerate(side):
        for term, weight in _terms(entry):
            if weight:
                if term not in parts:
                    parts[term] = [0] * size
                parts[term][i] += _flint_rational(weight)
    rational = linear(parts.pop(1)) if 1 in parts else [0] * width
    result: list[Any] = [Fraction(int(value.numerator), int(value.denominator)) for value in rational]
    if parts:
        import sympy

        images = [(term, linear(weights)) for term, weights in parts.items()]
        for i in range(width):
            terms = [
                sympy.Rational(int(v[i].numerator), int(v[i].denominator)) * t for t, v in images if v[i]
            ]
            if terms:
                total = sympy.Add(sympy.Rational(result[i]), *terms)
                result[i] = Fraction(total.p, total.q) if total.is_Rational else total
    return result


def _terms(entry: Any) -> list[tuple[Any, Any]]:
    """A number as (term, rational weight) pairs. The term of the rational part is 1."""
    if not hasattr(entry, "as_coeff_Mul"):
        return [(1, entry)]
    pairs = []
    for summand in entry.as_ordered_terms() if entry.is_Add else [entry]:
        weight, term = summand.as_coeff_Mul(rational=True)
        if term.is_Add:
            pairs += [(inner, weight * share) for inner, share in _terms(term)]
        else:
            pairs.append((1 if term == 1 else term, weight))
    return pairs


def _flint_rational(value: Any) -> fmpq:
    return fmpq(int(value.numerator), int(value.denominator))


@lru_cache(maxsize=16)
def _solver(matrix: IntMatrix) -> _Solver:
    return _Solver(matrix)


class _Solver:
    """The factorisations of one matrix, each made when it is first needed."""

    def __init__(self, matrix: IntMatrix) -> None:
        self._matrix = matrix
        self._system = Elimination(matrix.rows, rational=True, record=True)
        self._dependent = set(range(matrix.height)) - {pivot.row for pivot in self._system.pivots}
        self.independent = sorted(pivot.variable for pivot in self._system.pivots)

    def least_squares(self, side: Values) -> Values:
        solution: Values = [0] * len(self._matrix.columns)
        return _substitute(self._system, _eliminated(self._system, self.project(side)), solution)

    def project(self, side: Values) -> Values:
        """Return the orthogonal projection of a vector on the span of the columns."""
        eliminated = _eliminated(self._system, side)
        if all(eliminated[row] == 0 for row in self._dependent):
            return side
        basis, gram, spans_complement = self._basis
        along = basis.apply(gram.solve(basis.T.apply(side)))
        return [a - b for a, b in zip(side, along, strict=True)] if spans_complement else along

    @cached_property
    def _basis(self) -> tuple[IntMatrix, _Gram, bool]:
        """A basis of the column space or of its complement, whichever is smaller, with its Gram system.

        The last entry is True for the complement.
        """
        spans_complement = len(self._dependent) <= len(self._system.pivots)
        if spans_complement and len(self._dependent) <= _FEW_RELATIONS:
            basis = IntMatrix.from_columns(self._matrix.height, map(self._relation, sorted(self._dependent)))
        elif spans_complement:
            basis = cycle_lattice(self._matrix).cycles
        else:
            basis = IntMatrix(self._matrix.height, tuple(self._matrix.columns[j] for j in self.independent))
        return basis, _Gram(basis.T @ basis), spans_complement

    def _relation(self, row: int) -> dict[int, int]:
        """The integer weights with which the elimination made this row zero."""
        weights: Values = [int(i == row) for i in range(self._matrix.height)]
        for target, factor, source in reversed(self._system.steps):
            weights[source] -= factor * weights[target]
        scale = lcm(*{int(weight.denominator) for weight in weights})
        return {i: int(weight * scale) for i, weight in enumerate(weights)}


class _Gram:
    """A positive definite system, solved by refinement if it is large, else sparsely and then densely."""

    def __init__(self, matrix: IntMatrix) -> None:
        self._matrix = matrix

    @cached_property
    def _refiner(self) -> Refiner | None:
        matrix = self._matrix
        if matrix.height < _REFINED_SIZE or any(
            abs(v) > 2**20 for column in matrix.columns for _, v in column
        ):
            return None
        try:
            return Refiner(matrix)
        except RuntimeError:  # The matrix is singular in floating point.
            return None

    @cached_property
    def _system(self) -> Elimination:
        return Elimination(self._matrix.columns, rational=True, record=True, longest=_SPARSE_ROW)

    @cached_property
    def _cores(self) -> list[tuple[list[int], list[int], fmpq_mat, fmpq_mat | None]]:
        cores = []
        for rows, variables in self._system.rest_components():
            core = fmpq_mat(*dense_entries([self._system.rest[row] for row in rows], variables))
            cores.append((rows, variables, core, core.inv() if len(rows) <= _INVERTED_SIZE else None))
        return cores

    def solve(self, side: Values) -> Values:
        exact = not any(isinstance(entry, arb) for entry in side)
        if exact and self._refiner and (refined := self._refiner.solve(side)):
            return refined
        eliminated = _eliminated(self._system, side)
        solution: Values = [0] * len(side)
        for rows, variables, core, inverse in self._cores:
            values = _solve_core(core, inverse, [eliminated[row] for row in rows])
            for variable, value in zip(variables, values, strict=True):
                solution[variable] = value
        return _substitute(self._system, eliminated, solution)


def _solve_core(core: fmpq_mat, inverse: fmpq_mat | None, side: Values) -> Values:
    if not any(isinstance(entry, arb) for entry in side):
        column = fmpq_mat(len(side), 1, side)
        return list((core.solve(column) if inverse is None else inverse * column).entries())
    balls = arb_mat(len(side), 1, side)
    if inverse is None:
        try:
            return list(arb_mat(core).solve(balls, algorithm="precond").entries())
        except ZeroDivisionError:  # The precision is too low to show that the core is nonsingular.
            inverse = core.inv()
    return list((arb_mat(inverse) * balls).entries())


def _eliminated(system: Elimination, side: Values) -> Values:
    """Apply the row operations of an elimination to a right side."""
    side = list(side)
    for target, factor, source in system.steps:
        side[target] -= factor * side[source]
    return side


def _substitute(system: Elimination, side: Values, solution: Values) -> Values:
    """Fill in the pivot variables of a solution that holds the others."""
    for row, variable, entries in reversed(system.pivots):
        known = sum(value * solution[other] for other, value in entries.items() if other != variable)
        solution[variable] = (side[row] - known) * reciprocal(entries[variable])
    return solution
