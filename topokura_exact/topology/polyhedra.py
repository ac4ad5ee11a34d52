"""Coordinates and coherently oriented faces of convex solids."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, product
from math import atan2, dist

import numpy as np

Point = tuple[float, ...]
Face = tuple[int, ...]
Solid = tuple[list[Face], list[Point]]
"""Faces on the vertices 1, 2, ..., and the position of each vertex."""

_GOLDEN = (1 + 5**0.5) / 2


def triangulated(points: Sequence[Point]) -> Solid:
    """The regular solid on these points around the origin whose faces are triangles."""
    edge = min(dist(p, q) for p, q in combinations(points, 2))
    faces: list[Face] = []
    for a, b, c in combinations(range(len(points)), 3):
        corners = points[a], points[b], points[c]
        if all(dist(p, q) < 1.01 * edge for p, q in combinations(corners, 2)):
            outward = np.linalg.det(np.array(corners)) > 0
            faces.append((a + 1, b + 1, c + 1) if outward else (a + 1, c + 1, b + 1))
    return faces, list(points)


def icosahedron() -> Solid:
    """The icosahedron on three golden rectangles."""
    rectangle = [(0.0, y, z) for y, z in product((1.0, -1.0), (_GOLDEN, -_GOLDEN))]
    return triangulated([point[i:] + point[:i] for i in range(3) for point in rectangle])


def dual(solid: Solid) -> Solid:
    """The solid with a vertex at the centre of each face."""
    faces, points = solid
    centres = [tuple(np.mean([points[v - 1] for v in face], axis=0).tolist()) for face in faces]
    touching = ([i for i, face in enumerate(faces, 1) if v in face] for v in range(1, len(points) + 1))
    return [_around(corners, centres) for corners in touching], centres


def truncated(solid: Solid) -> Solid:
    """The solid with each corner removed a third of the way along its edges."""
    faces, points = solid
    darts = sorted((face[i - 1], face[i]) for face in faces for i in range(len(face)))
    new_points = [
        tuple((2 * a + b) / 3 for a, b in zip(points[u - 1], points[v - 1], strict=True)) for u, v in darts
    ]
    caps = [[i for i, (u, _) in enumerate(darts, 1) if u == v] for v in range(1, len(points) + 1)]
    sides = [[i for i, (u, v) in enumerate(darts, 1) if u in face and v in face] for face in faces]
    return [_around(corners, new_points) for corners in caps + sides], new_points


def _around(corners: Sequence[int], points: Sequence[Point]) -> Face:
    """The corners of a face anticlockwise from outside, starting with the lowest."""
    places = np.array([points[v - 1] for v in corners])
    centre = places.mean(axis=0)
    first = places[0] - centre
    second = np.cross(centre / np.linalg.norm(centre), first)
    angles = [atan2(place @ second, place @ first) for place in places - centre]
    order = [v for _, v in sorted(zip(angles, corners, strict=True))]
    start = order.index(min(order))
    return tuple(order[start:] + order[:start])
