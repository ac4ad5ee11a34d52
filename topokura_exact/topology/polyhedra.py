"""Coordinates and coherently oriented faces of convex solids."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, permutations, product
from math import atan2, dist

import numpy as np

from topokura_exact.topology.labels import permutation_sign

Point = tuple[float, ...]
Face = tuple[int, ...]
Solid = tuple[list[Face], list[Point]]
"""Faces on the vertices 1, 2, ..., and the position of each vertex."""

_GOLDEN = (1 + 5**0.5) / 2


def triangulated(points: Sequence[Point]) -> Solid:
    """The regular solid on these points around the origin whose faces are triangles."""
    faces: list[Face] = []
    for a, b, c in cliques(points, 3):
        outward = np.linalg.det(np.array([points[v - 1] for v in (a, b, c)])) > 0
        faces.append((a, b, c) if outward else (a, c, b))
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


def signed_even_permutations(point: Point) -> set[Point]:
    """The points that even permutations and changes of sign make of this one."""
    orders = [order for order in permutations(range(len(point))) if permutation_sign(order) > 0]
    choices = ([(point[i], -point[i]) for i in order] for order in orders)
    return {image for choice in choices for image in product(*choice)}


def unit_quaternions(*, icosians: bool) -> list[Point]:
    """The vertices of the 24-cell or, with the other `icosians`, of the 600-cell."""
    seeds = [(1.0, 0.0, 0.0, 0.0), (0.5, 0.5, 0.5, 0.5), *[(_GOLDEN / 2, 0.5, 0.5 / _GOLDEN, 0.0)] * icosians]
    return sorted({point for seed in seeds for point in signed_even_permutations(seed)}, reverse=True)


def cliques(points: Sequence[Point], size: int) -> list[Face]:
    """The sets of so many vertices in which each two are nearest neighbours, sorted."""
    edge = min(dist(p, q) for p, q in combinations(points, 2))
    near = {
        v: {u for u, q in enumerate(points, 1) if dist(p, q) < 1.01 * edge} for v, p in enumerate(points, 1)
    }
    found: list[Face] = [(v,) for v in near]
    for _ in range(size - 1):
        found = [
            (*face, v) for face in found for v in sorted(near[face[0]]) if v > face[-1] and near[v] >= {*face}
        ]
    return found


def in_coxeter_plane(points: Sequence[Point], flag: Sequence[Face]) -> list[Point]:
    """The most symmetric flat picture of a regular polytope. `flag` has a vertex, an edge on it, ..., a facet."""
    centres = np.array([np.mean([points[v - 1] for v in face], axis=0) for face in flag])
    turn = np.eye(len(flag))
    for normal in np.linalg.inv(centres).T:  # Each mirror holds all the centres but one.
        turn -= 2 * np.outer(turn @ normal, normal) / (normal @ normal)
    values, vectors = np.linalg.eig(turn)
    return [(z.real, z.imag) for z in (np.array(points) @ vectors[:, values.real.argmax()]).tolist()]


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
