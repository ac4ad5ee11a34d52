"""The symmetries of a block, and the walk over an orbit.

A symmetry is a signed permutation of the cells that maps states to states. A graph automorphism proposes it, and
`is_symmetry` checks it exactly. "Symmetry" in docs/theory/normal.md gives the conditions.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache, cached_property, lru_cache, partial
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
from flint import arb
from numpy.typing import NDArray

from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision, scaled_integer
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.exact.values import bit_size, to_sympy
from topokura_exact.model.block import Block

SignedPermutation = Sequence[int]
"""The map x → y with y[i] = ±x[j], written as the numbers ±(j + 1)."""
Permutations = NDArray[Any]
"""One signed permutation, or one in each row."""
Member = TypeVar("Member")

_MOST_GRAPH_EDGES = 200_000
_MOST_OFFSET_IMAGES = 1000
_MOST_SCHREIER_GENERATORS = 24


def orbit_layers(
    start: Iterable[Member],
    images: Callable[[list[Member]], Iterable[Member]],
    key: Callable[[Member], Hashable],
) -> Iterator[list[Member]]:
    """Walk breadth first from the distinct members `start`, and yield the members at each distance as a list.

    `images` gives what the generators make of a whole layer. Of the members with one `key`, only the first is
    yielded. A layer is computed when it is asked for, so a caller may stop early in a large orbit.
    """
    layer = list(start)
    seen = set(map(key, layer))
    while layer:
        yield layer
        following = []
        for image in images(layer):
            if (name := key(image)) not in seen:
                seen.add(name)
                following.append(image)
        layer = following


def orbit(
    first: Member, images: Callable[[Member], Iterable[Member]], key: Callable[[Member], Hashable]
) -> Iterator[Member]:
    """The members of `orbit_layers` one by one, from `first` on, where `images` takes a single member."""
    layers = orbit_layers([first], lambda layer: chain.from_iterable(map(images, layer)), key)
    return chain.from_iterable(layers)


def find_generators(block: Block, most: int | None = None) -> list[list[int]]:
    """Proved symmetries that generate the automorphisms of A, K, the drive Aᵀf and the offsets modulo 2π.

    For a large block, for offsets that break most of a large group, or past `most`, they generate a subgroup only.
    Without a gradient there are none.
    The group of a block is computed once in a process, and all callers share it.
    """
    return [] if most == 0 or not block.is_gradient else _group_of(block, block.matrix).generators(most)


class _SymmetryGroup:
    """The proposed generators of one block, each of which is checked when it is first asked for.

    Each result is kept by one assignment after it is whole, so an interruption leaves nothing half done.
    """

    def __init__(self, block: Block) -> None:
        self._block = block
        self._is_symmetry = cache(lambda generator: is_symmetry(block, generator))

    def generators(self, most: int | None) -> list[list[int]]:
        return [list(generator) for generator in self._proposed[:most] if self._is_symmetry(generator)]

    @cached_property
    def _proposed(self) -> Sequence[tuple[int, ...]]:
        block = self._block
        if 2 * sum(map(len, block.matrix.columns)) > _MOST_GRAPH_EDGES:
            proposed = (tuple(range(-1, -block.size - 1, -1)),) * block.is_undriven
        else:
            proposed = _automorphisms(block.matrix, _colours(block))
        return _keeping_offsets(block, proposed) if block.has_offset and proposed else proposed


@lru_cache(maxsize=8)
def _group_of(block: Block, matrix: IntMatrix) -> _SymmetryGroup:
    """The matrix is part of the key, because equal blocks can have different matrices."""
    return _SymmetryGroup(block)


def _igraph_core() -> Any:
    """igraph's compiled module. Its package would import matplotlib, which takes a second.

    The module can be loaded only once, so it stays in `sys.modules`, where a later `import igraph` finds it.
    """
    name = "igraph._igraph"
    package = None if name in sys.modules else find_spec("igraph")
    spec = package and PathFinder.find_spec(name, package.submodule_search_locations)
    if spec and spec.loader:
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return importlib.import_module(name)


def _colours(block: Block) -> tuple[int, ...]:
    """A number for each orientation of each cell and then of each column. Equal data get equal numbers."""
    drives = block.matrix.T.apply(block.flow) if any(block.flow) else [0] * block.matrix.shape[1]
    codes: dict[tuple[str, Any], int] = {}
    cells = [codes.setdefault(("cell", coupling), len(codes)) for coupling in block.couplings]
    columns = [codes.setdefault(("column", side * drive), len(codes)) for drive in drives for side in (1, -1)]
    return (*(code for code in cells for _ in range(2)), *columns)


@lru_cache(maxsize=8)
def _automorphisms(matrix: IntMatrix, node_colours: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    """Generators of the signed permutations of the cells that keep the matrix and the colours.

    Each cell and each column is a pair of joined nodes of a graph, one for each orientation. The colours say only
    which data are equal, so the values of a sweep share one answer.
    """
    size, colours = matrix.height, list(node_colours)
    first_free, entry_numbers = max(colours) + 1, dict[int, int]()
    edges = [(node, node + 1) for node in range(0, len(colours), 2)]
    for j, column in enumerate(matrix.columns):
        for i, entry in column:
            for side in (0, 1):
                ends = 2 * i + side, 2 * (size + j) + (side ^ (entry < 0))
                if abs(entry) == 1:
                    edges.append(ends)
                else:
                    edges += [(end, len(colours)) for end in ends]
                    colours.append(first_free + entry_numbers.setdefault(abs(entry), len(entry_numbers)))
    found = _igraph_core().GraphBase(len(colours), edges).automorphism_group(color=colours)
    on_cells = {tuple((n // 2 + 1) * (-1 if n % 2 else 1) for n in nodes[: 2 * size : 2]) for nodes in found}
    on_cells.discard(tuple(range(1, size + 1)))
    return tuple(sorted(on_cells))


def _keeping_offsets(block: Block, generators: Sequence[SignedPermutation]) -> list[tuple[int, ...]]:
    """Propose generators of the offsets' stabiliser: by Schreier's lemma, the loops of a walk over their orbit."""
    with precision(128 + 2 * max(map(bit_size, block.offset))):
        turns = [scaled_integer(ball(angle) / (2 * arb.pi()), 80) for angle in block.origin]

    @cache
    def offsets(route: tuple[int, ...]) -> tuple[int, ...]:
        sums = block.cycles.T.apply(permuted(route, turns))
        return tuple((total + (1 << 39) >> 40) % (1 << 40) for total in sums)

    @cache
    def steps(route: tuple[int, ...]) -> list[tuple[int, ...]]:
        return [tuple(permuted(generator, route)) for generator in generators]

    identity = tuple(range(1, block.size + 1))
    most = min(_MOST_OFFSET_IMAGES, 1 + _MOST_GRAPH_EDGES // (block.size * len(generators)))
    routes = {offsets(route): route for route in islice(orbit(identity, steps, offsets), most)}
    kept: list[tuple[int, ...]] = []
    known = {identity}
    for moved in chain.from_iterable(map(steps, routes.values())):
        if len(kept) < _MOST_SCHREIER_GENERATORS and (route := routes.get(offsets(moved))):
            loop = tuple(compose(inverse(np.array(route)), np.array(moved)).tolist())
            if loop not in known:
                kept.append(loop)
                known = {identity, *map(tuple, group_elements(np.array(kept), most).tolist())}
    return kept


def is_symmetry(block: Block, permutation: SignedPermutation) -> bool:
    """True if the permutation is proved to map states to states. False proves nothing.

    It must keep the couplings, the span of the cycles, the flow up to cycles, and the offsets modulo 2π.
    """
    if sorted(map(abs, permutation)) != list(range(1, block.size + 1)):
        return False
    if any(block.couplings[abs(j) - 1] != k for j, k in zip(permutation, block.couplings, strict=True)):
        return False
    rows = [block.cycles.rows[abs(j) - 1] for j in permutation]
    signed = (
        row if j > 0 else tuple((c, -entry) for c, entry in row)
        for j, row in zip(permutation, rows, strict=True)
    )
    if any((IntMatrix(block.cycle_count, tuple(signed)) @ block.matrix).columns):
        return False
    if not block.is_undriven:
        moved_flow = [a - b for a, b in zip(permuted(permutation, block.flow), block.flow, strict=True)]
        if not all(map(proved_zero, block.matrix.T.apply(moved_flow))):
            return False
    return winding_shift(block, permutation) is not None


def winding_shift(block: Block, permutation: SignedPermutation) -> list[int] | None:
    """The t with which a symmetry g maps the winding z to CᵀgWz + t; None unless g is proved to keep the offsets."""
    if not block.has_offset:
        return [0] * block.cycle_count
    import sympy

    sums = block.cycles.T.apply(permuted(permutation, block.origin))
    totals = [to_sympy(total + offset) for total, offset in zip(sums, block.offset, strict=True)]
    with precision(128 + 2 * max(map(bit_size, block.offset))):
        shift = [scaled_integer(ball(total) / (2 * arb.pi()), 0) for total in totals]
    kept = all(proved_zero(total - 2 * sympy.pi * t) for total, t in set(zip(totals, shift, strict=True)))
    return shift if kept else None


def permuted(permutation: SignedPermutation, values: Sequence[Any]) -> list[Any]:
    """The image of one value for each cell."""
    return [values[j - 1] if j > 0 else -values[-j - 1] for j in permutation]


def compose(outer: Permutations, inner: Permutations) -> Permutations:
    """The permutation that applies `inner` (one, or one in each row) and then `outer`."""
    product: Permutations = np.sign(outer) * inner[..., np.abs(outer) - 1]
    return product


def inverse(permutations: Permutations) -> Permutations:
    """The inverse of one permutation, or of the one in each row."""
    places = np.argsort(np.abs(permutations))
    inverses: Permutations = np.take_along_axis(np.sign(permutations), places, -1) * (places + 1)
    return inverses


def group_elements(generators: Permutations, most: int) -> Permutations:
    """At most so many elements of the group, as rows: the generators, their conjugates, then short products.

    Each is a generator times an earlier one, or the conjugate of an earlier one by a generator.
    """

    signs, places, backs = np.sign(generators), np.abs(generators) - 1, inverse(generators)

    def images(layer: list[Permutations], *, conjugating: bool) -> Permutations:
        rows = np.array(layer)
        if conjugating:
            moved, row_signs = np.abs(rows) - 1, np.sign(rows)
            products = [
                s * (b[moved] * row_signs)[:, p] for s, p, b in zip(signs, places, backs, strict=True)
            ]
        else:
            products = [s * rows[:, p] for s, p in zip(signs, places, strict=True)]
        return np.concatenate(products, dtype=np.int32)

    known = list({row.tobytes(): row for row in generators.astype(np.int32)}.values())
    for conjugating, enough in ((True, most // 2), (False, most)):
        layers, known = orbit_layers(known, partial(images, conjugating=conjugating), np.ndarray.tobytes), []
        for layer in layers:
            known += layer
            if len(known) >= enough:
                break
    return np.array(known[:most], np.int32).reshape(-1, generators.shape[1])
