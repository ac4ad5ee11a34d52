"""The locking equations and their derivatives, written once for three kinds of arithmetic: balls, floats and SymPy."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from flint import arb, arb_mat

from topokura_exact.exact.inertia import Span, form_entries, scaled_floats
from topokura_exact.model.hessian import Floats, Solver, linear_solver

Vector = TypeVar("Vector")
Entry = TypeVar("Entry")

MOST_DENSE_ENTRIES = 40_000


class Slopes(NamedTuple, Generic[Vector]):
    """The derivatives of a view's constants by the parameter."""

    origin: Vector
    couplings: Vector
    drive: Vector


@dataclass(frozen=True, eq=False)
class View(ABC, Generic[Vector]):
    """F(u) = EᵀK sin y − `drive` at the angles y = `origin` + Eu, where E is the basis of `span`."""

    span: Span
    origin: Vector
    couplings: Vector
    drive: Vector
    find_slopes: Callable[[], Slopes[Vector]]

    def angles(self, point: Vector) -> Vector:
        """The angles y at the coordinates u."""
        return self._each(operator.add, self.origin, self.spread(point))

    def flows(self, angles: Vector) -> Vector:
        """The flows K sin y through the cells."""
        return self._each(operator.mul, self.couplings, self._sines(angles))

    def weights(self, angles: Vector) -> Vector:
        """The weights K cos y of the cells in the Hessian."""
        return self._each(operator.mul, self.couplings, self._cosines(angles))

    def residual(self, angles: Vector) -> Vector:
        """F, the gradient of the energy."""
        return self._each(operator.sub, self.gather(self.flows(angles)), self.drive)

    def hessian(self, angles: Vector) -> Any:
        """H = ∂F/∂u = Eᵀ diag(K cos y) E."""
        return self._form(self.weights(angles))

    @cached_property
    def slopes(self) -> Slopes[Vector]:
        return self.find_slopes()

    def parameter_slope(self, angles: Vector) -> Vector:
        """∂F/∂w at fixed u."""
        direct = self._each(operator.mul, self.slopes.couplings, self._sines(angles))
        moved = self._each(operator.mul, self.weights(angles), self.slopes.origin)
        return self._each(
            operator.sub, self.gather(self._each(operator.add, direct, moved)), self.slopes.drive
        )

    def weight_slope(self, angles: Vector) -> Vector:
        """∂(K cos y)/∂w at fixed u."""
        direct = self._each(operator.mul, self.slopes.couplings, self._cosines(angles))
        return self._each(
            operator.sub, direct, self._each(operator.mul, self.flows(angles), self.slopes.origin)
        )

    @abstractmethod
    def spread(self, point: Vector) -> Vector:
        """The change Eu of the angles, for a change u of the coordinates."""

    @abstractmethod
    def gather(self, values: Vector) -> Vector:
        """The sums Eᵀx, for one value x on each cell."""

    @abstractmethod
    def _each(self, operation: Callable[[Any, Any], Any], first: Vector, second: Vector) -> Vector: ...

    @abstractmethod
    def _sines(self, angles: Vector) -> Vector: ...

    @abstractmethod
    def _cosines(self, angles: Vector) -> Vector: ...

    @abstractmethod
    def _form(self, weights: Vector) -> Any: ...


class _ListView(View[Sequence[Entry]]):
    def spread(self, point: Sequence[Entry]) -> list[Entry]:
        return self.span.basis.apply(point)

    def gather(self, values: Sequence[Entry]) -> list[Entry]:
        return self.span.basis.T.apply(values)

    def _each(
        self, operation: Callable[[Any, Any], Any], first: Sequence[Entry], second: Sequence[Entry]
    ) -> list[Entry]:
        return list(map(operation, first, second))


class BallView(_ListView[arb]):
    """The equations on lists of balls. Each result encloses the truth for all arguments in the balls."""

    def _sines(self, angles: Sequence[arb]) -> list[arb]:
        return list(map(arb.sin, angles))

    def _cosines(self, angles: Sequence[arb]) -> list[arb]:
        return list(map(arb.cos, angles))

    def _form(self, weights: Sequence[arb]) -> arb_mat:
        return self.span.form(weights)

    def newton_solver(self, angles: Sequence[arb], damping: arb | None = None) -> Solver:
        """An approximate inverse of H at these angles, as `linear_solver` gives it."""
        return linear_solver(self.span, self.weights(angles), damping)

    def by_terms(self) -> BallView:
        """The same equations, with the argument of each sine as an angle of its own."""
        return self

    def amplitudes(self, balance: Sequence[arb]) -> list[arb]:
        """The factor of each sine in the sum of the equations with these weights."""
        return list(map(operator.mul, self.spread(balance), self.couplings))

    def float_forces(self) -> tuple[Any, arb]:
        """The factors of the sines in each equation as a sparse matrix of floats, and the unit of its entries."""
        couplings, unit = scaled_floats(self.couplings)
        return self.span.sparse.T.multiply(couplings), unit


class SymbolicView(_ListView[Any]):
    """The equations on lists of SymPy expressions."""

    def _sines(self, angles: Sequence[Any]) -> list[Any]:
        import sympy

        sines = {angle: sympy.sin(angle) for angle in set(angles)}
        return [sines[angle] for angle in angles]

    def _cosines(self, angles: Sequence[Any]) -> list[Any]:
        import sympy

        cosines = {angle: sympy.cos(angle) for angle in set(angles)}
        return [cosines[angle] for angle in angles]

    def _form(self, weights: Sequence[Any]) -> Any:
        import sympy

        return sympy.Matrix(
            sympy.SparseMatrix(self.span.rank, self.span.rank, form_entries(self.span.basis, weights))
        )


@dataclass(frozen=True, eq=False)
class FloatView(View[Floats]):
    """Arrays whose last axis runs over cells or coordinates. The couplings and the drive are divided by `unit`."""

    unit: arb

    @cached_property
    def basis(self) -> Floats:
        """E as a dense array."""
        return self.span.basis.to_numpy(np.float64)

    @cached_property
    def is_dense(self) -> bool:
        return self.span.basis.height * self.span.rank <= MOST_DENSE_ENTRIES

    def spread(self, point: Floats) -> Floats:
        return np.asarray(point @ (self.basis if self.is_dense or point.ndim > 2 else self.span.sparse).T)

    def gather(self, values: Floats) -> Floats:
        return np.asarray(values @ (self.basis if self.is_dense or values.ndim > 2 else self.span.sparse))

    def sparse_hessian(self, angles: Floats) -> Any:
        """H at one point."""
        return self.span.float_form(self.weights(angles))

    def _each(self, operation: Callable[[Any, Any], Any], first: Floats, second: Floats) -> Floats:
        return np.asarray(operation(first, second))

    def _sines(self, angles: Floats) -> Floats:
        return np.sin(angles)

    def _cosines(self, angles: Floats) -> Floats:
        return np.cos(angles)

    def _form(self, weights: Floats) -> Floats:
        return (self.basis.T * weights[..., None, :]) @ self.basis
