"""The eigenvalues that one sector adds to the Jacobian: those of −AᵀDA on the image of Aᵀ."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple

from flint import arb, fmpq_poly, fmpz_poly

from topokura_exact.errors import LimitError
from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision, real_roots
from topokura_exact.exact.commutant import most_distinct_eigenvalues
from topokura_exact.exact.eigenvalues import enclose_eigenvalues
from topokura_exact.exact.elimination import overlapping
from topokura_exact.exact.inertia import Span, column_span, form_entries
from topokura_exact.exact.number_field import NumberField, scaled_into_field
from topokura_exact.exact.recognise import root_near
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.states.linearisation.equal_weights import weight_labels
from topokura_exact.states.linearisation.jacobian import weight_balls
from topokura_exact.states.stability import exact_weights, proved_nullity
from topokura_exact.states.state import SectorState

MAX_SPECTRUM_CELLS = 600
_MAX_POLYNOMIAL_DEGREE = 300
_MAX_CLOSED_FORM_DEGREE = 16


class Mode(NamedTuple):
    """A ball that holds `times` eigenvalues. They are one number if an `identity` names it."""

    enclosure: arb
    times: int
    exact: Any | None = None
    identity: Any | None = None


def exact_mode(value: Any, count: int) -> Mode:
    return Mode(ball(value), count, value, value)


def separated(modes: Sequence[Mode]) -> list[tuple[arb, list[Mode]]]:
    """Groups of modes whose balls overlap, from the largest down, each with a ball that meets no other group's."""
    groups: list[tuple[arb, list[Mode]]] = []
    for mode in sorted(modes, key=lambda mode: mode.enclosure.mid(), reverse=True):
        hull, members = mode.enclosure, [mode]
        while groups and groups[-1][0].overlaps(hull):
            other, others = groups.pop()
            hull = hull if hull.contains(other) else other.union(hull)
            others += members
            members = others
        groups.append((hull, members))
    return groups


def proved_equal(modes: Sequence[Mode]) -> bool:
    """True if all these eigenvalues are proved to be one number."""
    first = modes[0]
    return all(
        (first.identity is not None and first.identity == other.identity)
        or (first.exact is not None and other.exact is not None and proved_zero(first.exact - other.exact))
        for other in modes[1:]
    )


def connected_parts(half: SectorState) -> list[Part]:
    """The diagonal blocks of a sector's Jacobian."""
    matrix = half.sector.matrix
    groups = overlapping([[column for column, _ in row] for row in matrix.rows])
    forms = exact_weights(half.sector.strengths, half.shifted_angles.exact)
    labels = cache(partial(weight_labels, half))
    return [Part(half, cells, forms, labels) for cells in groups if matrix.rows[cells[0]]]


class Part:
    """Cells of a sector that share no phase with the others."""

    def __init__(
        self,
        half: SectorState,
        cells: Sequence[int],
        forms: Sequence[Any | None],
        labels: Callable[[], Sequence[Hashable] | None],
    ) -> None:
        """`forms` and `labels` describe the weights of the whole sector."""
        whole = half.sector.matrix
        phases = sorted({column for cell in cells for column, _ in whole.rows[cell]})
        self._half, self._cells, self._labels = half, cells, labels
        weights = [forms[cell] for cell in cells]
        self._weights: list[Any] | None = None if any(weight is None for weight in weights) else weights
        self._matrix = whole.T.submatrix(phases, cells).T
        self.rank = column_span(self._matrix).rank

    def modes(self, bits: int) -> list[Mode]:
        """Balls that together hold all `rank` eigenvalues, at the current precision, which is `bits`.

        Raises `LimitError` for a large part whose spectrum has no closed form.
        """
        if self._uniform_spectrum is not None:
            return [exact_mode(value, count) for value, count in self._uniform_spectrum]
        if (size := self._matrix.shape[1]) > MAX_SPECTRUM_CELLS:
            raise LimitError(
                f"the spectrum of {size:,} coupled cells has no closed form here, and is past the limit of "
                f"{MAX_SPECTRUM_CELLS}; the index and the Jacobian are still available"
            )
        if self._polynomial is None:
            return self._joined_by_symmetry(self._enclosed(bits))
        scale, degree, factors = self._polynomial
        roots = [mode for factor, power in factors for mode in _root_modes(factor, power, scale, bits)]
        if degree == 1:
            return roots + self._zeros(self.rank - sum(mode.times for mode in roots))
        return _matched(self._enclosed(bits), [*roots, *self._zeros(1)])

    def _joined_by_symmetry(self, modes: list[Mode]) -> list[Mode]:
        """If there are as many disjoint balls as there can be distinct eigenvalues, each holds just one."""
        groups = separated(modes)
        if all(proved_equal(members) for _, members in groups) or len(groups) != self._most_distinct:
            return modes
        return [
            Mode(hull, sum(mode.times for mode in members), None, (self, number))
            if (known := next((mode for mode in members if mode.exact is not None), None)) is None
            else known._replace(times=sum(mode.times for mode in members))
            for number, (hull, members) in enumerate(groups)
        ]

    @cached_property
    def _most_distinct(self) -> int | None:
        labels: Sequence[Hashable] | None = self._weights
        if labels is None:
            if (all_labels := self._labels()) is None:
                return None
            labels = [all_labels[cell] for cell in self._cells]
        classes: dict[Hashable, list[int]] = {}
        for cell, label in enumerate(labels):
            classes.setdefault(label, []).append(cell)
        return most_distinct_eigenvalues(self._matrix, tuple(map(tuple, classes.values())))

    @cached_property
    def _uniform_spectrum(self) -> list[tuple[Any, int]] | None:
        """The spectrum at any size, for equal weights on a ring or a simplex."""
        if self._weights is None or len(set(self._weights)) > 1:
            return None
        import sympy

        weight, matrix, size = self._weights[0], self._matrix, len(self._cells)
        if weight == 0:
            return [(weight, self.rank)]
        if (value := _single_eigenvalue(matrix, self.rank)) is not None:
            return [(-value * weight, self.rank)]
        lines = (*matrix.rows, *matrix.columns)
        if self.rank != size - 1 or any([abs(entry) for _, entry in line] != [1, 1] for line in lines):
            return None
        waves = [(sympy.sin(sympy.pi * j / size), 1 if 2 * j == size else 2) for j in range(1, size // 2 + 1)]
        return [(-4 * weight * sine**2, count) for sine, count in waves]

    @cached_property
    def _polynomial(self) -> tuple[Any, int, tuple[tuple[tuple[int, ...], int], ...]] | None:
        """A scale, the degree of a number field, and polynomials with their multiplicities.

        Their roots include every nonzero eigenvalue over that scale. None if the weights lie in no small field.
        """
        if self._weights is None or (found := scaled_into_field(self._weights, effort=1)) is None:
            return None
        scale, field, elements = found
        if field.degree > 1 and min(self._matrix.shape) * field.degree > _MAX_POLYNOMIAL_DEGREE:
            return None
        coefficients = [tuple(polynomial.coeffs()) for polynomial in (field.modulus, *elements)]
        return scale, field.degree, _norm_factors(self._matrix, *coefficients)

    @cached_property
    def _nullity(self) -> int:
        if self._weights is None:
            return 0
        return proved_nullity(column_span(self._matrix), self._weights, self.rank)

    def _zeros(self, count: int) -> list[Mode]:
        import sympy

        return [exact_mode(sympy.Integer(0), count)] if count else []

    def _enclosed(self, bits: int) -> list[Mode]:
        """The eigenvalues as balls, with no closed form but for 0.

        The kernel of A is taken out by its dimension, from the balls that hold 0.
        """
        weights = weight_balls(self._half, bits)
        balls = enclose_eigenvalues(Span(self._matrix).form([-weights[cell] for cell in self._cells]))
        around_zero = [value for value in balls if value.contains(0)]
        modes = [Mode(value, 1) for value in balls if not value.contains(0)]
        if not (others := self.rank - len(modes)):
            return modes
        hull = around_zero[0].union(around_zero[-1])
        return modes + self._zeros(self._nullity) + [Mode(hull, 1)] * (others - self._nullity)


def _single_eigenvalue(matrix: IntMatrix, rank: int) -> int | None:
    """The only nonzero eigenvalue of G = AᵀA, if there is just one, which (tr G)² = rank · tr G² tells."""
    gram = matrix.T @ matrix if len(matrix.columns) <= matrix.height else matrix @ matrix.T
    trace = sum(entry**2 for column in matrix.columns for _, entry in column)
    squares = sum(entry**2 for column in gram.columns for _, entry in column)
    return trace // rank if trace**2 == rank * squares else None


@lru_cache(maxsize=256)
def _norm_factors(
    matrix: IntMatrix, modulus: tuple[Any, ...], *weights: tuple[Any, ...]
) -> tuple[tuple[tuple[int, ...], int], ...]:
    """The irreducible factors other than t of the characteristic polynomial of −AᵀDA as a map over ℚ."""
    field, negated = NumberField(fmpq_poly(list(modulus)), None), [-fmpq_poly(list(w)) for w in weights]
    height, width = matrix.shape
    if width <= height:
        entries = form_entries(matrix, negated)
    else:  # DAAᵀ is smaller, and has the same nonzero eigenvalues.
        entries = {(i, j): negated[i] * v for i, row in enumerate((matrix @ matrix.T).rows) for j, v in row}
    polynomial = field.rational_matrix(min(height, width), entries).charpoly().numer()
    return tuple((tuple(map(int, f.coeffs())), power) for f, power in polynomial.factor()[1] if f[0])


def _root_modes(factor: tuple[int, ...], power: int, scale: Any, bits: int) -> list[Mode]:
    modes, size = [], ball(scale)
    for number, root in enumerate(real_roots(factor, bits)):
        form = _closed_root(factor, number) if len(factor) <= _MAX_CLOSED_FORM_DEGREE + 1 else None
        exact = None if form is None else (scale * form).expand()
        modes.append(Mode(size * root, power, exact, (scale, factor, number)))
    return modes


def _closed_root(factor: tuple[int, ...], number: int) -> Any | None:
    """The real root with this number, in a form that is proved to be no other root, however near that is."""
    polynomial = fmpz_poly(list(factor))
    with precision(bits := 128 + 8 * min(polynomial.height_bits(), 512)):
        roots = real_roots(factor, bits)
        enclosure = ball(form := root_near(polynomial, roots[number], bits))
    return form if [i for i, root in enumerate(roots) if root.overlaps(enclosure)] == [number] else None


def _matched(enclosed: list[Mode], candidates: list[Mode]) -> list[Mode]:
    """Each eigenvalue is one of the candidates, so a ball that meets only one of them holds that one."""
    counts: Counter[int] = Counter()
    unmatched = []
    for mode in enclosed:
        met = [i for i, candidate in enumerate(candidates) if candidate.enclosure.overlaps(mode.enclosure)]
        if len(met) == 1:
            counts[met[0]] += mode.times
        else:
            unmatched.append(mode)
    return unmatched + [candidates[i]._replace(times=count) for i, count in counts.items()]
