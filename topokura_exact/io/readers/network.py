"""A complex with the couplings that its source gives to its edges."""

from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

from topokura_exact.errors import InputError
from topokura_exact.exact.numbers import Exact
from topokura_exact.io.readers.source import quoted, warn
from topokura_exact.topology.complex import CellComplex

COUPLING_NAMES = ("coupling", "couplings", "weight", "weights")
"""The names of a column or attribute that holds couplings, the preferred one first."""

Edge = tuple[Hashable, Hashable]


class Network(NamedTuple):
    """A complex, and the couplings on its edges in cell order, or None if its source has none."""

    complex: CellComplex
    couplings: tuple[Exact, ...] | None


class _Listing(NamedTuple):
    where: str
    coupling: Exact | None


class EdgeCollector:
    """Gathers the edges of one source, merges repeats and refuses what is ambiguous."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._listed: dict[Edge, _Listing] = {}
        self._returned: set[Edge] = set()
        self._repeats: list[str] = []

    @property
    def edges(self) -> list[Edge]:
        """Each edge in the place and direction of its first listing."""
        return list(self._listed)

    def add(self, u: Hashable, v: Hashable, coupling: Exact | None, where: str) -> None:
        """Take the edge that is listed at `where`, such as `line 3`."""
        if u == v:
            raise self._error(where, (u, v), "is a self-loop, which the model has no term for; remove it")
        if coupling is not None:
            check_positive(coupling, f"{self._name}, {where}")
        first = self._listed.get((u, v)) or self._listed.get((v, u))
        if first is None:
            self._listed[u, v] = _Listing(where, coupling)
        elif first.coupling != coupling:
            now, before = ("none" if k is None else quoted(k) for k in (coupling, first.coupling))
            raise self._error(
                where,
                (u, v),
                f"is repeated with two weights: {now} here and {before} at {first.where}; "
                "list it once (the couplings of parallel edges add up)",
            )
        elif (u, v) in self._listed or (u, v) in self._returned:
            self._repeats.append(f"{where}: the edge {quoted(f'{u}-{v}')} repeats {first.where}")
        else:
            self._returned.add((u, v))

    def network(self, complex: CellComplex) -> Network:
        """The complex, whose first edges are the gathered ones, with their couplings."""
        if self._repeats:
            more = f", as do {len(self._repeats) - 1} more repeats" if len(self._repeats) > 1 else ""
            warn(f"{self._name}, {self._repeats[0]} and counts once{more}")
        couplings = [listing.coupling for listing in self._listed.values() if listing.coupling is not None]
        if not couplings:
            return Network(complex, None)
        for edge, listing in self._listed.items():
            if listing.coupling is None:
                raise self._error(listing.where, edge, "has no coupling, though other edges have one")
        if implied := complex.cell_counts[1] - len(couplings):
            warn(f"{self._name}: {implied} edges are not listed with a coupling, and get the coupling 1")
        return Network(complex, (*couplings, *[Fraction(1)] * implied))

    def _error(self, where: str, edge: Edge, fault: str) -> InputError:
        return InputError(f"{self._name}, {where}: the edge {quoted(f'{edge[0]}-{edge[1]}')} {fault}")


def check_positive(coupling: Exact, place: str) -> None:
    """Refuse a coupling that is evidently not positive; the model decides the hard cases."""
    if coupling <= 0 if isinstance(coupling, Fraction) else coupling.is_positive is False:
        raise InputError(f"{place}: a coupling must be positive, not {quoted(coupling)}")
