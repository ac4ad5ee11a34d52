"""The methods that the solver is measured against. Both work in floats and prove nothing."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from topokura_exact.model.sector import Sector

# The line from the corner (−π/2, −1) touches the sine at the first point; the others follow the arc.
_TANGENT_POINTS = (0.760327, 1.0, 1.25)
_SLACK = 1e-7


class Floats(NamedTuple):
    """Find x with K sin x = flow + Cζ and Cᵀx = 2πz. The columns of C are an LLL-reduced basis."""

    cycles: Any
    couplings: Any
    flow: Any

    @classmethod
    def of(cls, *sectors: Sector) -> Floats:
        """The sectors as one system."""
        bases = [np.array(sector.cycles.T.to_flint().lll().tolist(), float).T for sector in sectors]
        couplings = [float(value) for sector in sectors for value in sector.couplings]
        flow = [float(value) for sector in sectors for value in sector.pseudoinverse_flow]
        return cls(sparse.block_diag(bases).toarray(), np.array(couplings), np.array(flow))

    @property
    def box(self) -> Any:
        """The largest |z| that a normal state can have on each cycle."""
        return (np.abs(self.cycles).sum(0).astype(int) - 1) // 4


def paper_method(system: Floats, sample: int) -> int:
    """Solve the Kirchhoff condition by Levenberg–Marquardt at `sample` random points of the box; return its size."""
    cycles, couplings, flow = system

    def kirchhoff(zeta: Any, winding: Any) -> Any:
        return cycles.T @ np.arcsin(np.clip((flow + cycles @ zeta) / couplings, -1, 1)) - 2 * np.pi * winding

    box = system.box
    for winding in np.random.default_rng(0).integers(-box, box + 1, (sample, len(box))):
        optimize.root(kirchhoff, np.zeros(len(box)), args=(winding,), method="lm")
    return math.prod(2 * int(bound) + 1 for bound in box)


class LinearSearch:
    """Fixes one winding at a time, to each value that keeps every (x, sin x) in the hull of the sine's graph."""

    def __init__(self, system: Floats) -> None:
        self.system, self.box = system, system.box
        cycles, couplings, flow = system
        size, count = cycles.shape
        # The variables are x and ζ, and sin x stands for offset + sines @ (x, ζ).
        angles = sparse.eye_array(size, size + count)
        sines = sparse.csr_array(np.hstack([np.zeros((size, size)), cycles / couplings[:, None]]))
        offset = flow / couplings
        lines = [(math.cos(t), math.sin(t) - t * math.cos(t)) for t in _TANGENT_POINTS] + [(0.0, 1.0)]
        self.objectives = np.hstack([cycles.T / (2 * np.pi), np.zeros((count, count))])
        self.rows: Any = sparse.csc_array(
            sparse.vstack(
                [*(sines - slope * angles for slope, _ in lines), sparse.csr_array(self.objectives)]
            )
        )
        self.low, self.high = (
            np.concatenate([side * height - offset for _, height in lines]) for side in (-1, 1)
        )
        reach = np.concatenate([np.full(size, np.pi / 2), np.full(count, np.inf)])
        self.bounds = optimize.Bounds(-reach, reach)
        self.unwind = 2 * np.pi * np.linalg.pinv(cycles.T)
        self.directions = np.linalg.svd(cycles)[0][:, count:]

    def count(self, prefix: tuple[int, ...] = ()) -> int:
        """The number of normal states whose winding vector starts so."""
        if len(prefix) == len(self.box):
            return self._has_state(prefix)
        return sum(self.count((*prefix, value)) for value in self._values(prefix))

    def _values(self, prefix: tuple[int, ...]) -> range:
        """The range of the next component, by two linear programs."""
        depth, ends = len(prefix), []
        if not self.box[depth]:
            return range(1)
        free = self.box[depth:]
        rows = optimize.LinearConstraint(
            self.rows, np.r_[self.low, prefix, -free], np.r_[self.high, prefix, free]
        )
        for side in (1, -1):
            # With no integer variable, `milp` is SciPy's leanest way to HiGHS's simplex method.
            objective = side * self.objectives[depth]
            best = optimize.milp(objective, bounds=self.bounds, constraints=rows, options={"presolve": False})
            if best.status == 2:
                return range(0)
            least = best.fun if best.success else -math.inf
            ends.append(side * math.ceil(max(least - _SLACK, -self.box[depth])))
        return range(ends[0], ends[1] + 1)

    def _has_state(self, winding: tuple[int, ...]) -> bool:
        """Damped Newton steps on the convex energy, with the sine continued by lines of slope 1."""
        _, couplings, flow = self.system
        x = self.unwind @ winding

        def gradient(x: Any) -> Any:
            inside = np.clip(x, -np.pi / 2, np.pi / 2)
            return self.directions.T @ (couplings * (np.sin(inside) + x - inside) - flow)

        for _ in range(100):
            if (error := np.linalg.norm(residual := gradient(x))) < 1e-10:
                break
            slopes = couplings * np.where(np.abs(x) < np.pi / 2, np.maximum(np.cos(x), 1e-9), 1)
            step = self.directions @ np.linalg.solve((self.directions.T * slopes) @ self.directions, residual)
            while np.linalg.norm(gradient(x - step)) >= error and np.abs(step).max() > 1e-12:
                step /= 2
            x = x - step
        return bool(np.cos(x).min() > 1e-6 and np.abs(x).max() < np.pi / 2)
