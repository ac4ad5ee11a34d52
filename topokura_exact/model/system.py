"""The equations of motion: a complex, a dimension, frequencies and couplings."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Set
from fractions import Fraction
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.numbers import exact, exact_vector
from topokura_exact.exact.values import MAX_MAGNITUDE_EXPONENT, Exact
from topokura_exact.model.sector import DIMENSION_OFFSET, SECTOR_NAMES, Sector
from topokura_exact.topology.complex import CellComplex

_SMALLEST_COUPLING = Fraction(1, 10**MAX_MAGNITUDE_EXPONENT)


def resolve_dim(complex: CellComplex, dim: int | None) -> int:
    """The dimension that carries the phases: by default 1 if the complex has 2-cells, and 0 if not."""
    if dim is None:
        return 1 if complex.dimension >= 2 else 0
    if isinstance(dim, bool) or not isinstance(dim, numbers.Integral) or not 0 <= dim <= complex.dimension:
        raise InputError(
            f"dim must be from 0 to {complex.dimension}, the dimension of the complex, not {dim!r}"
        )
    return int(dim)


class System:
    """dθ/dt = ω − BₙᵀK⁻ sin(Bₙθ) − Bₙ₊₁K⁺ sin(Bₙ₊₁ᵀθ), for phases θ on the cells of dimension n = `dim`.

    Frequencies and couplings are one number, a sequence in cell order, or a mapping from every cell to its value.
    """

    def __init__(
        self,
        complex: CellComplex,
        dim: int | None = None,
        *,
        omega: Any = 0,
        coupling_lower: Any = 1,
        coupling_upper: Any = 1,
    ) -> None:
        if not isinstance(complex, CellComplex):
            raise InputError(f"expected a CellComplex, not a {type(complex).__name__}")
        n = resolve_dim(complex, dim)
        self._complex, self._dim = complex, n
        frequencies = cell_values(complex, n, omega, "omega", oriented=True)
        self._lower = Sector(
            "lower",
            complex.boundary(n),
            _couplings(complex, n - 1, coupling_lower, "the lower coupling"),
            frequencies,
            complex.boundary(n - 1).T if n >= 2 else None,
        )
        self._upper = Sector(
            "upper",
            complex.boundary(n + 1).T,
            _couplings(complex, n + 1, coupling_upper, "the upper coupling"),
            frequencies,
            complex.boundary(n + 2) if n + 2 <= complex.dimension else None,
        )

    @property
    def complex(self) -> CellComplex:
        return self._complex

    @property
    def dim(self) -> int:
        return self._dim

    @property
    def omega(self) -> tuple[Exact, ...]:
        return self._lower.omega

    @property
    def lower(self) -> Sector:
        """The sector of θ⁻ = Bₙθ."""
        return self._lower

    @property
    def upper(self) -> Sector:
        """The sector of θ⁺ = Bₙ₊₁ᵀθ."""
        return self._upper

    def sectors(self, only: str | None = None) -> tuple[Sector, ...]:
        """Both sectors, or only the one named."""
        if only is not None and only not in SECTOR_NAMES:
            raise InputError(f"sector must be 'lower' or 'upper', not {only!r}")
        return tuple(sector for sector in (self._lower, self._upper) if only in (None, sector.name))

    def cell_names(self, sector: Sector) -> tuple[str, ...]:
        """The names of the cells that carry a sector's angles."""
        return self._complex.cell_names(self._dim + DIMENSION_OFFSET[sector.name])

    def _identity(self) -> tuple[Any, ...]:
        return self._complex, self._dim, self.omega, self._lower.couplings, self._upper.couplings

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, System) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on the {self._dim}-cells of {self._complex.name or 'a complex'}>"


def _couplings(complex: CellComplex, n: int, given: Any, what: str) -> tuple[Exact, ...]:
    values = cell_values(complex, n, given, what, oriented=False)
    for value in {exact(given)} if _is_scalar(given) else dict.fromkeys(values):
        if sign(value - _SMALLEST_COUPLING) in (0, 1):
            continue
        place = "" if _is_scalar(given) else f" of cell {complex.cell_names(n)[values.index(value)]}"
        if sign(value) == 1:
            raise LimitError(f"{what}{place} is below the limit of 1e-{MAX_MAGNITUDE_EXPONENT}")
        raise InputError(f"{what}{place} must be positive, not {value}")
    return values


def _is_scalar(given: Any) -> bool:
    return (
        isinstance(given, str)
        or getattr(given, "ndim", None) == 0
        or not (hasattr(given, "__iter__") or hasattr(given, "tolist"))
    )


def cell_values(
    complex: CellComplex,
    n: int,
    given: Any,
    what: str,
    *,
    oriented: bool,
    read: Callable[[Any], Exact] = exact,
) -> tuple[Exact, ...]:
    count = complex.cell_counts[n] if 0 <= n <= complex.dimension else 0
    try:
        if isinstance(given, Mapping):
            return _values_by_cell(complex, n, count, given, read, oriented=oriented)
        if isinstance(given, Set):
            raise InputError("a set has no order; give a sequence in cell order")
        values = (read(given),) * count if _is_scalar(given) else exact_vector(given, read)
    except InputError as error:
        raise type(error)(f"{what}: {error}") from None
    if len(values) != count:
        raise InputError(
            f"{what} has {len(values)} values, but the complex has {count} cells of dimension {n}"
        )
    return values


def _values_by_cell(
    complex: CellComplex,
    n: int,
    count: int,
    given: Mapping[Any, Any],
    read: Callable[[Any], Exact],
    *,
    oriented: bool,
) -> tuple[Exact, ...]:
    values: dict[int, Exact] = {}
    for cell, number in given.items():
        index, orientation = complex.locate(n, cell)
        value = read(number) * (orientation if oriented else 1)
        if values.setdefault(index, value) != value:
            raise InputError(f"cell {complex.cell_names(n)[index]} has two different values")
    for index in range(count):
        if index not in values:
            raise InputError(f"cell {complex.cell_names(n)[index]} has no value")
    return tuple(values[index] for index in range(count))
