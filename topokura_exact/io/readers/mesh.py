"""What the mesh formats have in common: numbered vertices with positions, and polygons on them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from topokura_exact.io.readers.solids import canonical, solid_complex
from topokura_exact.io.readers.source import Source, Where, located, quoted, spelled
from topokura_exact.topology.complex import CellComplex


@dataclass
class Mesh:
    """A mesh as its file lists it. Vertices are labelled by the file's own numbers, from `first`."""

    source: Source
    first: int
    positions: list[tuple[float, ...]] = field(default_factory=list)
    elements: list[tuple[Where, tuple[int, ...]]] = field(default_factory=list)
    """Polygons, edges and points, each with its place in the file."""
    solids: list[tuple[Where, tuple[int, ...]]] = field(default_factory=list)
    """Tetrahedra, pyramids, prisms and hexahedra, with their corners in VTK's order."""
    inner: set[int] = field(default_factory=set)
    """The nodes within elements of higher order, which are no vertices."""
    _rests: set[tuple[str, int]] = field(default_factory=set)

    def add_vertex(self, coordinates: Sequence[str | float], where: Where) -> None:
        try:
            position = tuple(map(float, coordinates))
        except ValueError:
            position = ()
        if not position or not all(map(math.isfinite, position)):
            text = " ".join(map(str, coordinates))
            raise self.error(f"the coordinates of a vertex must be finite numbers, not {quoted(text)}", where)
        self.positions.append(position)

    def hold_rest(self, noun: str, words: Sequence[str], start: int, where: Where) -> None:
        """Enter the columns of a vertex's or a face's line that follow its coordinates or corners, such as colours."""
        if (shape := (noun, len(words) - start)) not in self._rests:
            self._rests.add(shape)
            self.source.inventory.hold(f"extra {noun} value", [" ".join(words[start:])], where)
            self.source.inventory.advice[f"extra {noun} value"] = (
                "such values, often colours, are skipped in every line"
            )

    def integers(self, words: Sequence[str], where: Where) -> tuple[int, ...]:
        try:
            return tuple(map(int, words))
        except ValueError:
            raise self.error(f"expected whole numbers, not {quoted(' '.join(words))}", where) from None

    def error(self, message: str, where: Where) -> Exception:
        return self.source.error(message, where)

    def to_complex(self, merge_vertices: bool) -> CellComplex:
        """The polygonal complex, with equal positions joined or warned of."""
        if not self.positions:
            raise self.source.error("the mesh has no vertices")
        if len(set(map(len, self.positions))) > 1:
            raise self.source.error("the vertices do not all have the same number of coordinates")
        self._check_indices()
        owners: dict[tuple[float, ...], int] = {}
        merged = [
            owners.setdefault(position, label) for label, position in enumerate(self.positions, self.first)
        ]
        positions = dict(enumerate(self.positions, self.first))
        elements, solids = self.elements, self.solids
        if len(owners) < len(merged) and merge_vertices:
            positions = {label: position for position, label in owners.items()}
            elements = [(where, tuple(merged[v - self.first] for v in cell)) for where, cell in elements]
            solids = [(where, tuple(merged[v - self.first] for v in cell)) for where, cell in solids]
        elif len(owners) < len(merged):
            self.source.warn(
                f"{len(merged) - len(owners)} of the {len(merged)} vertices repeat the position of another, "
                "so faces that touch may not be joined; --merge-vertices joins them"
            )
        faces, edges = self._cells(elements)
        positions = {label: position for label, position in positions.items() if label not in self.inner}
        for where, cell in solids:
            if len(set(cell)) < len(cell):
                raise self.error("the element has one vertex twice", where)
        with located(self.source.name):
            if solids:
                return solid_complex([cell for _, cell in solids], faces, edges, positions, self.source.stem)
            return CellComplex.from_polygons(
                faces, edges=edges, vertices=list(positions), positions=positions, name=self.source.stem
            )

    def _check_indices(self) -> None:
        last = self.first + len(self.positions) - 1
        for where, cell in self.elements + self.solids:
            if not cell:
                raise self.error("a face has no vertices", where)
            if min(cell) < self.first or max(cell) > last:
                wrong = min(cell) if min(cell) < self.first else max(cell)
                raise self.error(
                    f"there is no vertex {quoted(wrong)}; they run from {self.first} to {last}", where
                )

    def _cells(
        self, elements: list[tuple[Where, tuple[int, ...]]]
    ) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
        """The polygons and the edges, each once."""
        faces: dict[tuple[int, ...], tuple[int, ...]] = {}
        edges: dict[tuple[int, ...], tuple[int, ...]] = {}
        repeated: list[Where] = []
        collapsed: list[Where] = []
        for where, listed in elements:
            cell = listed
            if len(set(listed)) < len(listed):
                cell = tuple(v for i, v in enumerate(listed) if v != listed[i - 1]) or listed[:1]
                if len(set(cell)) < len(cell):
                    raise self.error("the face passes through one vertex twice", where)
                collapsed.append(where)
            if len(cell) > 2:
                key = canonical(cell)
                if key in faces:
                    repeated.append(where)
                faces.setdefault(key, cell)
            elif len(cell) == 2:
                edges.setdefault(canonical(cell), cell)
        for places, fault in (
            (collapsed, "sides of length zero are dropped"),
            (repeated, "repeated faces count once"),
        ):
            if places:
                self.source.warn(f"{fault} ({len(places)} in all, the first at {spelled(places[0])})")
        return list(faces.values()), list(edges.values())


def content_lines(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has more than a comment."""
    for number, line in enumerate(source.lines(), 1):
        if words := line.partition("#")[0].split():
            yield number, words
