"""The equations of motion: a complex, a dimension, frequencies, couplings and lags."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Set
from fractions import Fraction
from functools import cached_property
from typing import Any

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.numbers import exact, exact_or_symbolic, exact_vector, symbols_in
from topokura_exact.exact.values import MAX_MAGNITUDE_EXPONENT, Exact
from topokura_exact.model.sector import DIMENSION_OFFSET, Sector, SectorName, check_sector_name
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
    """dθ/dt = ω − BₙᵀK⁻ sin(Bₙθ − α⁻) − Bₙ₊₁K⁺ sin(Bₙ₊₁ᵀθ − α⁺), for phases θ on the cells of dimension n = `dim`.

    Frequencies, couplings and lags are one value, a sequence in cell order, or a mapping from every cell to its
    value. `coupling` stands for each sector's that is not given; with neither, it is 1.
    """

    def __init__(
        self,
        complex: CellComplex,
        dim: int | None = None,
        *,
        omega: Any = 0,
        coupling: Any = None,
        coupling_lower: Any = None,
        coupling_upper: Any = None,
        lag_lower: Any = 0,
        lag_upper: Any = 0,
    ) -> None:
        if not isinstance(complex, CellComplex):
            raise InputError(f"expected a CellComplex, not a {type(complex).__name__}")
        n = resolve_dim(complex, dim)
        self._complex, self._dim = complex, n
        frequencies = cell_values(complex, n, omega, "omega", oriented=True, read=exact_or_symbolic)
        lower, upper = shared_coupling(complex, n, coupling, coupling_lower, coupling_upper)

        def sector(name: SectorName, matrix: Any, short_cycles: Any, couplings: Any, lags: Any) -> Sector:
            cells = n + DIMENSION_OFFSET[name]
            return Sector(
                name,
                matrix,
                _couplings(complex, cells, couplings, f"the {name} coupling"),
                frequencies,
                short_cycles,
                cell_values(complex, cells, lags, f"the {name} lag", oriented=True, read=exact_or_symbolic),
            )

        below = complex.boundary(n - 1).T if n >= 2 else None
        above = complex.boundary(n + 2) if n + 2 <= complex.dimension else None
        self._lower = sector("lower", complex.boundary(n), below, lower, lag_lower)
        self._upper = sector("upper", complex.boundary(n + 1).T, above, upper, lag_upper)

    @property
    def complex(self) -> CellComplex:
        """The cell complex."""
        return self._complex

    @property
    def dim(self) -> int:
        """The dimension of the cells that carry the phases."""
        return self._dim

    @property
    def omega(self) -> tuple[Exact, ...]:
        """The frequencies, in cell order."""
        return self._lower.omega

    @property
    def lower(self) -> Sector:
        """The sector of θ⁻ = Bₙθ, with its `couplings`, `lags` and `cycles`."""
        return self._lower

    @property
    def upper(self) -> Sector:
        """The sector of θ⁺ = Bₙ₊₁ᵀθ, with its `couplings`, `lags` and `cycles`."""
        return self._upper

    @property
    def has_shifts(self) -> bool:
        """Whether some coupling is negative or some lag is not 0."""
        return self._lower.is_shifted or self._upper.is_shifted

    @property
    def values(self) -> dict[str, tuple[Exact, ...]]:
        """The frequencies, couplings and lags, under the keywords that give this model again."""
        values = {"omega": self.omega}
        values |= {f"coupling_{sector.name}": sector.couplings for sector in self.sectors()}
        return values | {f"lag_{sector.name}": sector.lags for sector in self.sectors()}

    @cached_property
    def symbols(self) -> tuple[Any, ...]:
        """The SymPy symbols in the frequencies, couplings and lags, by name."""
        found = {symbol for values in self.values.values() for v in values for symbol in symbols_in(v)}
        return tuple(sorted(found, key=str))

    def require_numbers(self) -> None:
        """Refuse a model that holds symbols."""
        if names := list(map(str, self.symbols)):
            raise InputError(
                f"this needs numbers, and the model has the symbol{'s' * (len(names) > 1)} {', '.join(names)}: "
                f"put values in with subs({{{names[0]!r}: ...}}), or follow one parameter with sweep"
            )

    def sectors(self, only: str | None = None) -> tuple[Sector, ...]:
        """Both sectors, or only the one named."""
        check_sector_name(only)
        return tuple(sector for sector in (self._lower, self._upper) if only in (None, sector.name))

    def cell_names(self, sector: Sector) -> tuple[str, ...]:
        """The names of the cells that carry a sector's angles."""
        return self._complex.cell_names(self._dim + DIMENSION_OFFSET[sector.name])

    def _identity(self) -> tuple[Any, ...]:
        return self._complex, self._dim, *self.values.values()

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, System) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} on the {self._dim}-cells of {self._complex.name or 'a complex'}>"


def cell_count(complex: CellComplex, n: int) -> int:
    return complex.cell_counts[n] if 0 <= n <= complex.dimension else 0


def shared_coupling(complex: CellComplex, dim: int, coupling: Any, lower: Any, upper: Any) -> list[Any]:
    """The lower and the upper couplings, with `coupling` for each sector that has cells and none of its own."""
    given = [lower, upper]
    takers = [i for i, n in enumerate((dim - 1, dim + 1)) if given[i] is None and cell_count(complex, n)]
    if coupling is not None:
        if len(takers) == 2 and not is_scalar(coupling):
            raise InputError(
                "coupling: both sectors have cells, so it must be one value; "
                "give a value for each cell by coupling_lower and coupling_upper"
            )
        given = [coupling if i in takers else own for i, own in enumerate(given)]
    return [1 if own is None else own for own in given]


def _couplings(complex: CellComplex, n: int, given: Any, what: str) -> tuple[Exact, ...]:
    values = cell_values(complex, n, given, what, oriented=False, read=exact_or_symbolic)
    passed = set()
    for value in [exact_or_symbolic(given)] if is_scalar(given) else values:
        if isinstance(value, Fraction) and value and value.denominator <= _SMALLEST_COUPLING.denominator:
            continue
        if value in passed:
            continue
        passed.add(value)
        if symbols_in(value) or ((side := sign(value)) and sign(side * value - _SMALLEST_COUPLING) in (0, 1)):
            continue
        place = "" if is_scalar(given) else f" of cell {complex.cell_names(n)[values.index(value)]}"
        if side == 0:
            raise InputError(f"{what}{place} is 0; remove the cell from the complex instead")
        raise LimitError(f"{what}{place} is below the limit of 1e-{MAX_MAGNITUDE_EXPONENT} in size")
    return values


def is_scalar(given: Any) -> bool:
    """Whether this is one value for all cells."""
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
    count = cell_count(complex, n)
    try:
        if isinstance(given, Mapping):
            return _values_by_cell(complex, n, count, given, read, oriented=oriented)
        if isinstance(given, Set):
            raise InputError("a set has no order; give a sequence in cell order")
        values = (read(given),) * count if is_scalar(given) else exact_vector(given, read)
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
