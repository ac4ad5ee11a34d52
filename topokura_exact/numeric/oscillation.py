"""Recognises angles that swing on without slipping, as on a limit cycle. A gradient flow never does that."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from topokura_exact.numeric.equations import Floats

_SWINGS = 25
# Anything narrower may be the integrator's noise.
_NARROWEST = 1e-5
# A spiral into a state slows down, and one out of a state speeds up. In chaos the mean speed only wavers.
_SLOWER, _FASTER = 0.98, 1.1


class Swings:
    """The paths of the angles of one run, or of each row of runs, over spans of time that follow each other."""

    def __init__(self, angles: Floats) -> None:
        self._speed = np.zeros(angles.shape[:-1])
        self._begin(angles)

    def _begin(self, angles: Floats) -> None:
        self._last = self._low = self._high = angles
        self._path = np.zeros_like(angles)

    def record(self, angles: Floats) -> None:
        """Take the angles, not wrapped, after one more step."""
        self._path += abs(angles - self._last)
        self._last, self._low, self._high = (
            angles,
            np.minimum(self._low, angles),
            np.maximum(self._high, angles),
        )

    def persist(self, span: float) -> NDArray[np.bool_]:
        """End a span. True if it held 25 full swings, at about the mean speed of the span before."""
        path, width = self._path.max(axis=-1, initial=0), (self._high - self._low).max(axis=-1, initial=0)
        before, self._speed = self._speed, path / span
        self._begin(self._last)
        steady = (_SLOWER * before < self._speed) & (self._speed < _FASTER * before)
        return np.asarray(steady & (width > _NARROWEST) & (path > 2 * _SWINGS * width))

    def keep(self, runs: NDArray[np.bool_]) -> None:
        """Go on with these runs alone, at the start of a span."""
        self._speed = self._speed[runs]
        self._begin(self._last[runs])
