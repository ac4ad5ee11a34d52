"""What the conversions share: cells as tuples of vertices, and the matching of two orders of cells."""

from collections.abc import Hashable, Iterable, Mapping
from importlib import import_module
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.io.readers.edges import with_content
from topokura_exact.io.readers.source import Source, warn
from topokura_exact.io.readers.unused import name_unused
from topokura_exact.topology.complex import CellComplex
from topokura_exact.topology.labels import relative_sign

Cell = tuple[Hashable, ...]


def library(name: str) -> Any:
    """An optional library, or an error that says how to install it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"this conversion needs {name}: pip install 'topokura-exact[interop]'") from error


def packages_of(thing: Any) -> set[str]:
    """The packages that define an object's class and its bases, found without importing any."""
    return {kind.__module__.partition(".")[0] for kind in type(thing).__mro__}


def vertex_tuples(complex: CellComplex, n: int) -> list[Cell]:
    """The edges (n = 1) or polygons (n = 2), refused unless their vertices determine their boundaries."""
    cells = list(complex.cells(n))
    if cells:
        try:
            faces = cells if n == 2 else ()
            rebuilt = CellComplex.from_polygons(faces, edges=complex.cells(1), vertices=complex.cells(0))
        except InputError:
            rebuilt = None
        if rebuilt is None or any(rebuilt.boundary(k) != complex.boundary(k) for k in range(1, n + 1)):
            raise InputError(f"the {n}-cells of this complex are not given by their vertices; use to_scipy")
    return cells


def simplices_of(complex: CellComplex, target: str) -> list[Cell]:
    """The cells of dimension 1 and up, refused unless the complex is simplicial."""
    dimensions = range(1, complex.dimension + 1)
    cells = [cell for n in dimensions for cell in complex.cells(n)]
    if all(
        isinstance(cell, tuple) and len(cell) == len(set(cell)) == n + 1
        for n in dimensions
        for cell in complex.cells(n)
    ):
        rebuilt = CellComplex.from_facets(cells, vertices=complex.cells(0))
        if all(rebuilt.boundary(n) == complex.boundary(n) for n in dimensions):
            return cells
    raise InputError(f"{target} holds only simplicial complexes, and this complex is not one; use to_scipy")


def matching(source: CellComplex, target: CellComplex, n: int) -> list[tuple[int, int]]:
    """For each n-cell of the target: its index in the source, and its sign there."""
    if len(source.cells(n)) != len(target.cells(n)):
        raise InputError(
            f"one complex has {len(source.cells(n))} {n}-cells and the other {len(target.cells(n))}"
        )
    if source.cells(n) == target.cells(n):
        return [(i, 1) for i in range(len(source.cells(n)))]
    # Copies of one cell, such as parallel edges, are paired in their order.
    copies: dict[Hashable, list[int]] = {}
    for i, cell in reversed(list(enumerate(source.cells(n)))):
        copies.setdefault(_key(n, cell), []).append(i)
    pairs = []
    for cell in target.cells(n):
        candidates = copies.get(_key(n, cell), [])
        signs = (
            (i, relative_sign(n, source.cells(n)[i], cell) if n and isinstance(cell, tuple) else 1)
            for i in reversed(candidates)
        )
        pair = next((pair for pair in signs if pair[1]), None)
        if pair is None:
            raise InputError(f"the {n}-cell {cell!r:.60} is in only one of the two complexes")
        candidates.remove(pair[0])
        pairs.append(pair)
    return pairs


def warn_of_changes(source: CellComplex, result: CellComplex, target: str) -> None:
    """Warn if a library has put the cells in another order or orientation than the source's."""
    changed = [
        str(n)
        for n in range(result.dimension + 1)
        if any(pair != (i, 1) for i, pair in enumerate(matching(source, result, n)))
    ]
    if changed:
        warn(
            f"{target} orders or orients the cells of dimension {', '.join(changed)} in its own way; "
            "carry vectors across with transfer_phases"
        )


def name_attributes(
    cells: Iterable[Mapping[Any, Any]], advice: str = "give values to Model", kept: Iterable[str] = ()
) -> None:
    """Warn that a complex leaves behind all attributes of another library's cells, apart from those `kept`."""
    source = Source("the conversion", b"")
    for values in cells:
        source.inventory.hold("attribute", with_content(values))
    source.inventory.take("attribute", *kept)
    source.inventory.advice["attribute"] = f"a complex holds no values; {advice}"
    name_unused(source)


def _key(n: int, cell: Hashable) -> Hashable:
    return frozenset(cell) if n and isinstance(cell, tuple) else cell
