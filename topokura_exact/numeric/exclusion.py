"""Proofs that a block has no state near given angles x.

A state x + δ with Cᵀδ = 0 has u·(K sin(x + δ) − f) + λ·Cᵀδ = 0 for every u = Ay and every λ. With r = K sin x − f,
D = diag(K cos x) and |δ| ≤ ρ, Taylor's theorem makes that impossible if

    |u·r| > ρ ‖Du + Cλ‖₁ + (ρ²/2) Σ |uᵢ| Kᵢ (|sin xᵢ| + ρ).

Floats propose y and λ, and balls decide.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb
from scipy import sparse

from topokura_exact.exact.balls import ball
from topokura_exact.model.block import Block
from topokura_exact.numeric.equations import Floats

_LINEAR_PROGRAM_CELLS = 2_000


def is_excluded(block: Block, angles: Sequence[arb], radius: float) -> bool:
    """True if it is proved, at the current precision, that no state lies within `radius` of every angle."""
    couplings, rho = [ball(k) for k in block.couplings], arb(radius)
    residual = [k * x.sin() - ball(f) for k, x, f in zip(couplings, angles, block.flow, strict=True)]
    slopes = [k * x.cos() for k, x in zip(couplings, angles, strict=True)]
    bends = [k * (abs(x.sin()) + rho) * rho * rho / 2 for k, x in zip(couplings, angles, strict=True)]
    floats = (np.array([float(value) for value in values]) for values in (residual, slopes, bends))
    for phases, loops in _proposals(block, *floats, radius=radius):
        if not (np.isfinite(phases).all() and np.isfinite(loops).all()):
            continue
        test = block.matrix.apply([arb(float(value)) for value in phases])
        shift = block.cycles.apply([arb(float(value)) for value in loops])
        imbalance = sum(u * r for u, r in zip(test, residual, strict=True))
        terms = zip(test, slopes, shift, bends, strict=True)
        if abs(arb(imbalance)) > sum(rho * abs(d * u + s) + abs(u) * bend for u, d, s, bend in terms):
            return True
    return False


def _proposals(
    block: Block, residual: Floats, slopes: Floats, bends: Floats, *, radius: float
) -> Iterator[tuple[Floats, Floats]]:
    """Pairs (y, λ), the cheap ones first."""
    matrix, no_loops = block.matrix.to_scipy(float), np.zeros(block.cycle_count)
    force = matrix.T @ residual
    yield force, no_loops
    reach = abs(matrix).T @ (radius * abs(slopes) + bends)
    worst = np.argmax(np.divide(abs(force), reach, out=np.zeros_like(force), where=reach > 0), keepdims=True)
    yield np.isin(np.arange(len(force)), worst).astype(float), no_loops
    if block.size <= _LINEAR_PROGRAM_CELLS and force.any():
        yield _best_pair(block, force, slopes, bends / radius)


def _best_pair(block: Block, force: Floats, slopes: Floats, bends: Floats) -> tuple[Floats, Floats]:
    """The pair with the smallest right side for a fixed left one, by a linear program."""
    from scipy.optimize import linprog

    matrix, cycles, one = (
        block.matrix.to_scipy(float),
        block.cycles.to_scipy(float),
        sparse.eye_array(block.size),
    )
    scale = max(abs(slopes).max(), bends.max())
    linear, quadratic = (sparse.diags_array(weights / scale) @ matrix for weights in (slopes, bends))
    # The unknowns are y, λ, and bounds on the sizes of the linear and of the quadratic terms.
    rows = [[sign * linear, sign * cycles, -one, None] for sign in (1, -1)]
    rows += [[sign * quadratic, None, None, -one] for sign in (1, -1)]
    free, bounds = len(force) + block.cycle_count, 2 * block.size
    solution = linprog(
        np.concatenate([np.zeros(free), np.ones(bounds)]),
        A_ub=sparse.block_array(rows),
        b_ub=np.zeros(2 * bounds),
        A_eq=[np.concatenate([force / abs(force).max(), np.zeros(block.cycle_count + bounds)])],
        b_eq=[1.0],
        bounds=(None, None),
    )
    values = np.zeros(free) if solution.x is None else solution.x
    return values[: len(force)], values[len(force) : free] * scale
