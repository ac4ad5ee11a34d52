"""Newton's method on a sector's phases, from many starts in doubles and then in mpmath. It uses A, K and ω alone."""

import mpmath
import numpy as np
import sympy

mp = mpmath.mp.clone()
mp.dps = 130
_sin, _cos = np.frompyfunc(mp.sin, 1, 1), np.frompyfunc(mp.cos, 1, 1)


def precise(values):
    """Exact numbers, or mpmath's, as an array of 130 digits."""
    numbers = [v if hasattr(v, "man_exp") else sympy.N(sympy.sympify(v), mp.dps) for v in values]
    return np.array([mp.mpf(number) for number in numbers], object)


def gap(x, y):
    """The largest difference of two vectors of angles, modulo 2π."""
    return max((abs(2 * mp.sin(d / 2)) for d in x - y), default=0)


def _solve(matrix, right):
    return np.array(list(mp.lu_solve(matrix.tolist(), right.tolist())), object)


class Newton:
    """Solves Bᵀ(K sin x − f) = 0 for x = Bθ, where B holds a basis of the columns of A."""

    def __init__(self, sector):
        self.matrix = sector.matrix.to_numpy(int).astype(object)
        columns = []
        for column in range(self.matrix.shape[1] if sector.size else 0):
            if np.linalg.matrix_rank(self.matrix[:, [*columns, column]].astype(float)) > len(columns):
                columns.append(column)
        self.basis, self.couplings = self.matrix[:, columns], precise(sector.couplings)
        self.drive = np.zeros(0, object)
        if columns:
            reach = self.matrix.T @ self.basis
            self.drive = (reach @ _solve(reach.T @ reach, reach.T @ precise(sector.omega)))[columns]

    def residual(self, x):
        return self.basis.T @ (self.couplings * _sin(x)) - self.drive

    def hessian(self, x):
        return self.basis.T * (self.couplings * _cos(x)) @ self.basis

    def curvatures(self, x):
        """Eigenvalues with the signs of minus the Jacobian's, off the harmonic space."""
        if not len(self.drive):
            return []
        return list(mp.eigsy(mp.matrix((self.hessian(x) / max(self.couplings)).tolist()), eigvals_only=True))

    def polish(self, x, steps=25):
        """The state that Newton's method reaches from x, to 80 digits, or None."""
        for _ in range(steps if len(self.drive) else 0):
            try:
                step = self.basis @ _solve(self.hessian(x), self.residual(x))
            except (ZeroDivisionError, TypeError):  # mpmath raises either for a singular matrix.
                return None
            x, size = x - step, max(abs(step))
            if size < 1e-80 or size > 1:
                return x if size < 1 else None
        return None

    def lifted(self, rough):
        """Angles in doubles, put on the image of A to full precision."""
        return self.basis @ precise(map(mp.mpf, np.linalg.lstsq(self.basis.astype(float), rough)[0]))

    def rough_states(self, *, minima, starts=60):
        """Where the iteration comes to rest in doubles, with repeats. For `minima`, every step goes downhill."""
        if not len(self.drive):
            return np.zeros((0, len(self.matrix)))
        basis, couplings, drive = (
            values.astype(float) for values in (self.basis, self.couplings, self.drive)
        )
        x = (
            np.random.default_rng(0).uniform(-np.pi, np.pi, (starts, self.matrix.shape[1]))
            @ self.matrix.astype(float).T
        )
        x[0], ridge = 0, 1e-15 * np.diag(couplings @ basis**2)
        for _ in range(40):
            slopes = np.maximum(np.abs(np.cos(x)), 0.01) if minima else np.cos(x)
            hessian = basis.T @ ((couplings * slopes)[:, :, None] * basis) + ridge
            step = (
                np.linalg.pinv(hessian, 1e-17, hermitian=True)
                @ ((couplings * np.sin(x)) @ basis - drive)[:, :, None]
            )[:, :, 0] @ basis.T
            size = np.abs(step).max(axis=1)
            x -= step / np.maximum(1, size)[:, None]
        return x[size < 2e-3]
