"""Vertices, edges and faces as flat shapes, painted from the back to the front."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from topokura_exact.plot.geometry import Array, Skeleton, faces_overlap, projected
from topokura_exact.plot.style import BACKING, BLUE, GREY, INK, VERBATIM
from topokura_exact.plot.wiring import Wiring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Colours = Mapping[int, Array]
"""RGBA colours by dimension. Where there are triads, those of dimension 2 belong to their corners."""

_FACE, _QUIET_FACE, _TRIAD = (0.74, 0.89, 0.76), (0.9, 0.9, 0.89), (0.95, 0.8, 0.44)
_MOST_GLASS_FACES, _MOST_ARROWS, _MOST_DOTS, _MOST_VECTOR_SHAPES = 24, 60, 300, 20_000
_CIRCLE = np.array([(np.cos(t), np.sin(t)) for t in np.linspace(0, 2 * np.pi, 32, endpoint=False)])
_LIGHT = np.array([-0.36, 0.48, 0.8])


class _Shape(NamedTuple):
    nearness: float
    corners: Array
    fill: Any
    outlined: bool = False


class Scene:
    """A skeleton seen from one side, with RGBA `colours` for the cells of some dimensions."""

    def __init__(self, shape: Skeleton, colours: Colours, view: tuple[float, float], wiring: Wiring) -> None:
        self.shape, self.colours, self.wiring = shape, dict(colours), wiring
        self.corner_colours = self.colours.pop(2, ()) if wiring.triads else ()
        self.triads = dict(wiring.triads)
        self.arcs = set(shape.edges) if wiring.directed else set()
        self.solid = shape.points.shape[1] == 3
        self.space = projected(shape.points, view)
        self.flat = self.space[:, :2]
        self.extent = float(np.ptp(self.space, axis=0).max()) or 1.0
        self.ends = np.array(shape.edges, dtype=int).reshape(-1, 2)
        lengths = np.linalg.norm(self.space[self.ends[:, 0]] - self.space[self.ends[:, 1]], axis=1)
        self.unit = min(float(np.median(lengths)) if lengths.any() else np.inf, self.extent / 3.2)
        if len(shape.edges) > 3.2 * len(shape.points):  # The edges of a dense graph are long and close.
            self.unit = min(self.unit, self.extent / len(shape.edges) ** 0.5)
        self.fine = self.unit < self.extent / 30
        self.glass = len(shape.faces) <= _MOST_GLASS_FACES if self.solid else faces_overlap(shape)
        most_arrows = _MOST_ARROWS // 3 if self.solid and not colours else _MOST_ARROWS
        self.arrows = wiring.directed or (len(self.ends) <= most_arrows and (1 in colours or not colours))
        self.radius = max(0.075 * self.unit, self.extent / 400)
        if 0 in colours:
            self.radius = max(
                min((0.26 if self.solid else 0.34) * self.unit, self.extent / 20), self.extent / 150
            )

    def draw(self, ax: Axes, names: Sequence[str]) -> None:
        """Paint the cells as one collection, and write the `names` of the vertices, if there are any."""
        from matplotlib.collections import PolyCollection

        shapes = sorted(self._shapes(), key=lambda shape: shape.nearness)
        cells = PolyCollection(
            [shape.corners for shape in shapes],
            facecolors=[shape.fill for shape in shapes],
            edgecolors=[INK if shape.outlined else shape.fill for shape in shapes],
            linewidths=[0.5 if shape.outlined else 0 if self.glass else 0.2 for shape in shapes],
            gid="cells",
            rasterized=len(shapes) > _MOST_VECTOR_SHAPES,
        )
        ax.add_collection(cells)
        for name, point, away in zip(names, self.flat, self._gaps() if names else [], strict=False):
            ax.annotate(
                name,
                point + self.radius * away,
                (2 * away[0], 2 * away[1]),
                textcoords="offset points",
                ha="left" if away[0] > 0.35 else "right" if away[0] < -0.35 else "center",
                va="bottom" if away[1] > 0.35 else "top" if away[1] < -0.35 else "center",
                fontsize="small",
                annotation_clip=False,
                bbox={**BACKING, "alpha": 0.75},
                **VERBATIM,
            )
        ax.update_datalim(self.flat.mean(axis=0) + self.unit / 2 * _CIRCLE)  # Room around a point or a line.
        ax.margins(0.08 if names else 0.02)
        ax.autoscale_view()
        ax.set_aspect("equal")

    def _gaps(self) -> Iterator[Array]:
        """For each vertex, the direction that is farthest from its edges."""
        for vertex, point in enumerate(self.flat):
            steps = self.flat[self.ends[:, ::-1][self.ends == vertex]] - point
            turns = np.sort(np.arctan2(steps[:, 1], steps[:, 0])) if len(steps) else np.array([-np.pi / 2])
            gaps = np.diff(turns, append=turns[0] + 2 * np.pi)
            middle = turns[gaps.argmax()] + gaps.max() / 2
            yield np.array([np.cos(middle), np.sin(middle)])

    def _shapes(self) -> Iterator[_Shape]:
        """The shapes of the faces, edges and vertices.

        A cell counts as near as the nearest cell that it bounds, so that it is painted after that one.
        """
        edge_nearness = {frozenset(edge): self.space[edge, 2].mean() for edge in self.shape.edges}
        for position, face in enumerate(self.shape.faces):
            nearness = self.space[face, 2].mean()
            for edge in map(frozenset, zip(face, face[1:] + face[:1], strict=True)):
                edge_nearness[edge] = max(edge_nearness[edge], nearness)
            yield from self._face(position, self.space[face], nearness)
        for corner, colour in zip(self.wiring.corners(self.space), self.corner_colours, strict=False):
            yield _Shape(corner[:, 2].mean() + self.extent * self.glass, corner[:, :2], colour, True)
        vertex_nearness = self.space[:, 2].copy()
        for position, pair in enumerate(self.shape.edges):
            if position in self.wiring.unlinked:
                continue
            ends, nearness = self.ends[position], edge_nearness[frozenset(pair)]
            vertex_nearness[ends] = np.maximum(vertex_nearness[ends], nearness)
            yield self._edge(position, nearness)
        coloured = 0 in self.colours
        circle = self.radius * _CIRCLE[:: 4 if self.fine else 1]
        if coloured and self.glass:  # No tile may hide them.
            vertex_nearness += 2 * self.extent
        shown = np.arange(len(self.flat))
        if not coloured and self.shape.faces and len(shown) > _MOST_DOTS:
            shown = np.setdiff1d(shown, self.ends)  # The edges of a mesh mark its other vertices.
        for position in shown.tolist():
            fill = self.colours[0][position] if coloured else INK
            corners = self.flat[position] + circle
            yield _Shape(vertex_nearness[position], corners, fill, coloured and not self.fine)

    def _face(self, position: int, corners: Array, nearness: float) -> Iterator[_Shape]:
        tint, flat = _QUIET_FACE if self.colours else _FACE, corners[:, :2]
        if self.triads:
            tint = _TRIAD if position in self.triads else _QUIET_FACE
        if self.glass:
            alpha = 0.55 if self.solid else 0.35
            alpha *= 0.3 if self.solid and self.colours else 1  # The colours behind must stay readable.
            yield _Shape(nearness if self.solid else -1, flat, (*tint, alpha))
            if 2 in self.colours:  # A small tile leaves the faces behind it in view.
                tile = flat.mean(axis=0) + (0.5 if self.solid else 0.17) * (flat - flat.mean(axis=0))
                yield _Shape(nearness, tile, self.colours[2][position], True)
        elif 2 in self.colours:
            yield _Shape(nearness, flat, self.colours[2][position])
        else:
            normal = np.cross(corners[1] - corners[0], corners[2] - corners[0]) if self.solid else _LIGHT
            light = 0.8 + 0.25 * abs(normal @ _LIGHT) / (np.linalg.norm(normal) or 1)
            yield _Shape(nearness, flat, tuple(light * channel for channel in tint))

    def _edge(self, position: int, nearness: float) -> _Shape:
        """A strip, with an arrowhead for its orientation if there is room."""
        tail, head = self.flat[self.ends[position]]
        length = float(np.hypot(*(head - tail)))
        along = (head - tail) / (length or 1)
        coloured = 1 in self.colours
        if coloured:
            width = max(min(0.11 * self.unit, self.extent / 55), self.extent / 400)
        else:
            width = max(0.016 * self.unit, self.extent / 1200)
        side = [(0, width), (length, width)]
        if self.arrows:
            wing = min(width + 0.055 * self.unit, length / 8)
            base, tip = 0.55 * length - 1.2 * wing, 0.55 * length + 1.2 * wing
            side[1:1] = [(base, width), (base, max(wing, width)), (tip, width)]
        outline = np.array([*side, *((x, -y) for x, y in reversed(side))])
        fill = self.colours[1][position] if coloured else GREY if self.colours else BLUE
        if self.shape.edges[position][::-1] in self.arcs:  # Opposite arcs each keep to their right.
            outline[:, 1] -= width + 0.06 * self.unit
        corners = tail + outline @ np.array([along, (-along[1], along[0])])
        return _Shape(nearness, corners, fill, coloured and not self.fine)


def draw_in_space(ax: Any, shape: Skeleton, colours: Colours, names: Sequence[str], wiring: Wiring) -> None:
    """Draw on matplotlib's 3D axes, which can be turned with the mouse."""
    from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection  # type: ignore[import-untyped]

    points = np.pad(shape.points, ((0, 0), (0, 3 - shape.points.shape[1])))
    if shape.faces:
        polygons = [points[face] for face in shape.faces]
        fills: Any = colours.get(2, (*_FACE, 0.3))
        if triads := dict(wiring.triads):
            fills = [(*(_TRIAD if face in triads else _QUIET_FACE), 0.3) for face in range(len(polygons))]
            polygons += wiring.corners(points) if 2 in colours else []
            fills += list(colours.get(2, ()))
        ax.add_collection3d(Poly3DCollection(polygons, facecolors=fills, gid="faces"))
    if links := [edge for edge in range(len(shape.edges)) if edge not in wiring.unlinked]:
        ends, tints = points[np.array(shape.edges)[links]], colours[1][links] if 1 in colours else BLUE
        look = {"colors": tints, "linewidths": 4 if 1 in colours else 1, "gid": "edges"}
        ax.add_collection3d(Line3DCollection(ends, **look))
        if wiring.directed:
            steps = ends[:, 1] - ends[:, 0]
            ax.quiver(*(ends[:, 0] + 0.55 * steps).T, *(0.2 * steps).T, color=INK, arrow_length_ratio=0.5)
    size = min(80 if 0 in colours else 15, 20_000 / len(points))
    ax.scatter(*points.T, c=colours.get(0, INK), s=size, depthshade=False, gid="vertices")
    for name, point in zip(names, points, strict=False):
        ax.text(*point, f"  {name}", fontsize="small", **VERBATIM)
    ax.set_aspect("equal")
