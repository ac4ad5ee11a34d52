"""The energy of a block in floats, which proposes saddles and the ways down from them. Nothing here is proved.

Angles are never wrapped. A move is a change u of the coordinates, which changes the angles by Pu.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from topokura_exact.solvers.torus.sines import Floats
from topokura_exact.solvers.torus.torus import Torus

_MOST_DENSE_RANK = 200
_LONGEST_STEP, _SHORTEST_STEP = 0.3, 1e-10
_DESCENT_STEPS, _CLIMBING_STEPS = 1500, 40
_FLAT, _LONGEST_TIME = 1e-9, 1e14
_SCAN = np.linspace(0, math.sqrt(1.5 * math.pi), 20)[1:] ** 2
"""How far the most moved cell is pulled. The places are dense near the state, where a low barrier lies."""
_SCANNED_ENTRIES, _CLIMBS = 20_000, 10


class Landscape:
    """The energy of a block that fits floats, of which `state` has the angles of any one state."""

    def __init__(self, torus: Torus, state: Floats) -> None:
        self.torus, self._is_dense = torus, torus.dimension <= _MOST_DENSE_RANK
        self._couplings = torus.view.couplings
        self._flow = self._couplings * np.sin(state)
        self._basis: Any
        self._cuts: Any
        self._basis, self._cuts = (
            matrix.to_numpy(np.float64) if self._is_dense else matrix.to_scipy(np.float64).tocsr()
            for matrix in (torus.basis, torus.chart @ torus.block.matrix)
        )
        self._mobility = self._cuts @ self._cuts.T

    def spread(self, move: Floats) -> Floats:
        return np.asarray(self._basis @ move)

    def rise(self, angles: Floats, change: Floats) -> Any:
        """By how much a change of the angles, or each row of changes, raises the energy."""
        return (2 * np.sin(angles + change / 2) * np.sin(change / 2)) @ self._couplings - change @ self._flow

    def way_down(self, angles: Floats) -> Floats | None:
        """A short move from a state along which the energy is concave, either way. None if there seems to be none."""
        curvature, mode = self._lowest_mode(angles)
        if not curvature < 0:
            return None
        change = np.abs(self.spread(mode))
        concave = -(self._couplings * np.cos(angles)) @ change**2 / (self._couplings @ change**3)
        return np.asarray(mode * min(concave, _LONGEST_STEP / change.max())) if concave > 0 else None

    def descent(self, origin: Floats, move: Floats) -> Iterator[Floats]:
        """The moves from `origin` along the model's own flow, by implicit steps. It goes round other saddles."""
        time = 1.0
        for _ in range(_DESCENT_STEPS):
            angles = origin + self.spread(move)
            stiffness = self._mobility @ self._hessian(angles)
            step = self._solve(stiffness, -(self._mobility @ self._gradient(angles)), 1 / time)
            length = np.abs(change := self.spread(step)).max()
            # A longer step could leap over the saddle at the origin, or over a shallow well beside it.
            longest = min(_LONGEST_STEP, np.abs(angles - origin).max() / 2)
            if length < _SHORTEST_STEP and time > _LONGEST_TIME:
                if self._lowest_mode(angles)[0] > -_FLAT or (aside := self.way_down(angles)) is None:
                    return
                move, time = move + (aside if aside @ self._gradient(angles) < 0 else -aside), 1.0
                yield move
            elif length < _SHORTEST_STEP or (length < longest and self.rise(angles, change) < 0):
                move, time = move + step, time * (2 if length > longest / 8 else 8)
                yield move
            else:
                time /= 3

    def shortened(self, origin: Floats, moves: list[Floats]) -> list[Floats]:
        """Some of the moves, with the first and the last, between which straight lines seem not to climb."""
        kept, shares = [0], np.linspace(0, 1, 9)[1:, None] ** 2
        while (start := kept[-1]) < len(moves) - 1:
            stride, angles = len(moves) - 1 - start, origin + self.spread(moves[start])
            while stride > 1:
                change = self.spread(moves[start + stride] - moves[start])
                if np.abs(change).max() < math.pi and self.rise(angles, shares * change).max() <= 0:
                    break
                stride //= 2
            kept.append(start + stride)
        return [moves[place] for place in kept]

    def likely_saddles(self, state: Floats) -> list[tuple[float, Floats]]:
        """The heights and angles of approximate saddles near a stable state, from the lowest.

        Cells and cuts are pulled along straight lines, and a saddle is sought from the lowest summits.
        """
        lines = self._pulled(state)
        lines = np.vstack([lines, -lines])
        rises = np.array([self.rise(state, reach * lines) for reach in _SCAN]).T
        falls = np.c_[rises[:, 1:] < rises[:, :-1], np.ones(len(lines), bool)].argmax(1)
        summits = rises[np.arange(len(lines)), falls]
        # Symmetric lines have equal summits, and one of them will do.
        chosen = np.unique(np.round(np.log(np.abs(summits) + 1e-300), 7), return_index=True)[1][:_CLIMBS]
        saddles = (self._climbed(state + _SCAN[falls[line]] * lines[line]) for line in chosen)
        found = [(float(self.rise(state, y - state)), y) for y in saddles if y is not None]
        return sorted((pair for pair in found if pair[0] > 0), key=lambda pair: pair[0])

    def _pulled(self, state: Floats) -> Floats:
        """As rows, how the angles answer a pull at each of the weakest cells, and the weakest cuts."""
        count, size = max(_CLIMBS, _SCANNED_ENTRIES // len(state)), np.abs(state)
        alone = self._couplings * (2 * np.cos(size) - (math.pi - 2 * size) * np.sin(size))
        pulls = self._basis[np.argsort(alone, kind="stable")[:count]].T
        cuts = self._basis @ self._cuts
        cuts = cuts[:, np.argsort(abs(cuts).T @ alone, kind="stable")[:count]]
        if not self._is_dense:
            pulls, cuts = pulls.toarray(), cuts.toarray()
        lines = np.hstack([self.spread(self._solve(self._hessian(state), pulls)), cuts]).T
        widths = np.abs(lines).max(1)
        return np.asarray(lines[widths > 0] / widths[widths > 0, None])

    def _climbed(self, angles: Floats) -> Floats | None:
        """The state that Newton's method reaches. On a small block it is steered to the index 1."""
        # A symmetric start would stay symmetric, and could end at a higher saddle.
        angles = angles + self.spread(1e-3 * np.sin(np.arange(self.torus.dimension) ** 2.0))
        for _ in range(_CLIMBING_STEPS):
            hessian, gradient = self._hessian(angles), self._gradient(angles)
            if self._is_dense:
                values, modes = np.linalg.eigh(hessian)
                values = np.maximum(np.abs(values), _FLAT) * np.sign(np.arange(len(values)) - 0.5)
                change = self.spread(modes @ (gradient @ modes / values))
            else:
                change = self.spread(self._solve(hessian, gradient))
            if not math.isfinite(length := np.abs(change).max()):
                return None
            if length < 1e3 * _SHORTEST_STEP:
                return angles - change
            angles = angles - change * min(1, _LONGEST_STEP / length)
        return None

    def _gradient(self, angles: Floats) -> Floats:
        return np.asarray(self._basis.T @ (self._couplings * np.sin(angles) - self._flow))

    def _hessian(self, angles: Floats) -> Any:
        weights = self._couplings * np.cos(angles)
        return (self._basis.T * weights if self._is_dense else self._basis.T.multiply(weights)) @ self._basis

    def _solve(self, matrix: Any, right: Floats, shift: float = 0.0) -> Floats:
        """The solution with `shift` added to the diagonal. It is NaN for a singular matrix."""
        try:
            if self._is_dense:
                return np.asarray(np.linalg.solve(matrix + shift * np.eye(len(matrix)), right), np.float64)
            from scipy.sparse import identity
            from scipy.sparse.linalg import splu

            return np.asarray(splu((matrix + shift * identity(matrix.shape[0])).tocsc()).solve(right))
        except (np.linalg.LinAlgError, RuntimeError):
            return np.full(right.shape, math.nan)

    def _lowest_mode(self, angles: Floats) -> tuple[float, Floats]:
        """The least curvature, with the Hessian scaled by its diagonal at rest, and a move that has it."""
        scales = 1 / np.sqrt((self._basis**2 if self._is_dense else self._basis.power(2)).T @ self._couplings)
        hessian = self._hessian(angles)
        if not np.isfinite(scales).all() or (np.cos(angles) > 0).all():
            return 0.0, scales
        if self._is_dense:
            values, modes = np.linalg.eigh(scales[:, None] * hessian * scales)
        else:
            from scipy.sparse import diags
            from scipy.sparse.linalg import ArpackError, eigsh

            scaled, start = diags(scales) @ hessian @ diags(scales), np.cos(np.arange(len(scales)) ** 2.0)
            try:
                values, modes = eigsh(scaled, 1, which="SA", v0=start, tol=1e-3, maxiter=300)
            except ArpackError:
                return 0.0, scales
        return float(values[0]), modes[:, 0] * scales
