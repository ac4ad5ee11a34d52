"""Integrating the equation of motion, for a given time or until the angles stop, keep slipping or keep swinging."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from topokura_exact.errors import InputError, LimitError, UndecidedError
from topokura_exact.exact.values import Exact
from topokura_exact.numeric.arguments import whole_number
from topokura_exact.numeric.equations import Equations, Floats
from topokura_exact.numeric.oscillation import Swings
from topokura_exact.runtime.control import Control
from topokura_exact.runtime.deadline import Grace, OutOfTime, interruptible
from topokura_exact.runtime.progress import Progress

if TYPE_CHECKING:
    from topokura_exact.model.system import System

Ending = Literal["time", "rest", "slipping", "oscillating", "effort", "stopped"]

MAX_SERIES_VALUES = 50_000_000
MAX_INTEGRATION_DIGITS = 1_000
MAX_TAYLOR_STEPS = 1_000_000
MAX_DOUBLE_PHASE = 1e9
METHODS = ("LSODA", "BDF", "Radau", "DOP853", "RK45", "RK23")
SLIPPED_ANGLE = 25 * 2 * math.pi

_REST_ANGLE = 1e-8
_DENSE_PHASES = 1_000
_STIFF_SPAN = 1e4
# An open-ended run gives up after this many steps, or this many doublings past its first test for rest.
_STEP_BUDGET, _TAYLOR_STEP_BUDGET, _DOUBLINGS = 100_000, 2_000, 40


class Stepper(Protocol):
    """An integrator that has reached `time`, and can give the phases anywhere in its last step."""

    time: Any

    def step(self) -> None: ...
    def reached(self) -> Floats: ...
    def at(self, time: Fraction) -> Any: ...


class ScipyStepper:
    """One of SciPy's solvers, given the Jacobian if it can use it."""

    def __init__(
        self, equations: Equations, theta: Floats, method: str, end: float, accuracy: float = 1e-11
    ) -> None:
        from scipy import integrate

        options: dict[str, Any] = {"rtol": max(accuracy / 10, 3e-14), "atol": accuracy}
        if method in ("LSODA", "BDF", "Radau"):
            dense = method == "LSODA" or equations.size <= _DENSE_PHASES
            options["jac"] = equations.jacobian if dense else equations.sparse_jacobian
        # LSODA sizes its first step by the end time, which an open-ended run sets very far away.
        options["first_step"] = min(end, 1e-3 / (equations.fastest_rate + abs(equations.omega).max()))
        self._solver = getattr(integrate, method)(equations.rhs, 0.0, theta, end, **options)
        self._curve: Any = lambda _: theta
        self.time = 0.0

    def step(self) -> None:
        with warnings.catch_warnings(action="ignore"):
            failure = self._solver.step()
        if failure or not np.isfinite(self._solver.y).all():
            raise UndecidedError(f"the integrator failed at t = {self.time:g}: {failure or 'overflow'}")
        self.time, self._curve = math.inf if self._solver.status == "finished" else self._solver.t, None

    def reached(self) -> Floats:
        return np.asarray(self._solver.y)

    def at(self, time: Fraction) -> Floats:
        self._curve = self._curve or self._solver.dense_output()
        return np.asarray(self._curve(float(time)))


@dataclass(frozen=True)
class Trajectory:
    """Phases at evenly spaced times: floats, or mpmath numbers in an array of objects."""

    times: list[Fraction]
    phases: NDArray[Any]
    ending: Ending
    method: str


def integrate(
    system: System,
    theta: Sequence[Exact] | Floats,
    control: Control,
    *,
    time: Fraction | None = None,
    samples: int = 2,
    digits: int | None = None,
    method: str | None = None,
    equations: Equations | None = None,
    report: bool = True,
) -> Trajectory:
    """Integrate from θ up to `time` or, without one, until the angles rest, keep slipping or keep swinging.

    The result is numeric, and its `ending` says why it ends. With `digits` it uses Taylor series, and otherwise
    SciPy. UndecidedError is raised if the integrator fails.
    """
    equations = equations or Equations(system)
    samples = whole_number("samples", samples, 2)
    if samples * (equations.size + equations.incidence.shape[0]) > MAX_SERIES_VALUES:
        raise LimitError(f"{samples} samples of all cells are past the limit of {MAX_SERIES_VALUES} values")
    end = settling_time(equations) * 2**_DOUBLINGS if time is None else time
    stepper: Stepper
    if digits is None:
        if max(abs(float(x)) for x in theta) > MAX_DOUBLE_PHASE:
            raise LimitError(
                f"an initial phase is past the limit of {MAX_DOUBLE_PHASE:g}; reduce it modulo 2π"
            )
        method = _method(equations, method, float(end))
        stepper = ScipyStepper(equations, np.array([float(x) for x in theta]), method, float(end))
    elif method is None:
        method, stepper = "Taylor", _taylor_stepper(system, equations, list(theta), digits, time)
    else:
        raise InputError("give either digits or a method: SciPy's methods work in double precision")
    run = _Run(stepper, control, samples, control.progress if report else Progress())
    if time is not None:
        ending: Ending = "time" if run.reach(time) else "stopped"
    else:
        ending = run.settle(equations, digits, end)
    if ending == "stopped":
        run.keep_last_point()
    return Trajectory(run.times, np.array(run.phases), ending, method)


def settling_time(equations: Equations) -> Fraction:
    """The first time at which rest is tested: a power of 2, by which the weakest coupling has acted."""
    return Fraction(2) ** math.ceil(math.log2(8 / equations.weakest_pull))


def _method(equations: Equations, asked: str | None, end: float) -> str:
    if asked is None:
        if equations.size <= _DENSE_PHASES:
            return "LSODA"
        return "BDF" if end * equations.fastest_rate > _STIFF_SPAN else "DOP853"
    for name in METHODS:
        if name.lower() == str(asked).lower():
            return name
    raise InputError(f"the method must be one of {', '.join(METHODS)}, not {asked!r}")


def _taylor_stepper(
    system: System, equations: Equations, theta: Sequence[Exact], digits: int, time: Fraction | None
) -> Stepper:
    from topokura_exact.numeric.taylor import TaylorStepper

    digits = whole_number("digits", digits, 1, MAX_INTEGRATION_DIGITS)
    stepper = TaylorStepper(system, theta, digits, equations.fastest_rate)
    if time is not None and time > MAX_TAYLOR_STEPS * stepper.longest_step:
        raise LimitError(f"the time {float(time):g} needs more steps than the limit of {MAX_TAYLOR_STEPS}")
    return stepper


class _Run:
    """The samples of one integration. When its span doubles, every second sample is kept."""

    def __init__(self, stepper: Stepper, control: Control, samples: int, progress: Progress) -> None:
        self._stepper, self._control, self._samples, self._progress = stepper, control, samples, progress
        self.times, self.phases = [Fraction(0)], [stepper.at(Fraction(0))]
        self._steps, self._was_interrupted = 0, False

    def reach(self, end: Fraction, after_step: Callable[[], None] = lambda: None) -> bool:
        """Sample up to `end`, which is twice the last end if there was one. False if the run was stopped."""
        self.times, self.phases = self.times[::2], self.phases[::2]
        for position in range(len(self.times), self._samples):
            time = end * position / (self._samples - 1)
            target = time if isinstance(self._stepper.time, Fraction) else float(time)
            while self._stepper.time < target:
                if self._control.expired:
                    return False
                try:
                    with interruptible(self._control, Grace.STEP):
                        self._stepper.step()
                except OutOfTime:
                    self._was_interrupted = True
                    return False
                self._steps += 1
                after_step()
            self._progress.report(f"integrating to t = {float(end):g}", float(time / end))
            self.times.append(time)
            self.phases.append(self._stepper.at(time))
        return True

    def keep_last_point(self) -> None:
        if not self._was_interrupted and self._stepper.time > self.times[-1]:
            self.times.append(Fraction(self._stepper.time))
            self.phases.append(self._stepper.at(self.times[-1]))

    def settle(self, equations: Equations, digits: int | None, latest: Fraction) -> Ending:
        """Double the span until the angles stood still for half of it, one has slipped 25 turns, or they swing on."""
        end = Fraction(2) ** -math.ceil(math.log2(equations.fastest_rate + abs(equations.omega).max()))
        earliest = settling_time(equations)
        swings = Swings(equations.angles(self.phases[0]))

        def record() -> None:
            if not equations.is_gradient:
                swings.record(equations.angles(self._stepper.reached()))

        while end <= latest:
            before = self.phases[-1]
            if not self.reach(end, record):
                return "stopped"
            if end >= earliest and _stood_still(equations, before, self.phases[-1], digits):
                return "rest"
            if equations.travel(np.subtract(self.phases[-1], self.phases[0])) > SLIPPED_ANGLE:
                return "slipping"
            if swings.persist(float(end) / 2) and end >= earliest:
                return "oscillating"
            if self._steps > (_STEP_BUDGET if digits is None else _TAYLOR_STEP_BUDGET):
                break
            end *= 2
        return "effort"


def _stood_still(equations: Equations, before: Any, after: Any, digits: int | None) -> bool:
    if digits is None:
        moved = abs(equations.angles(after - before)).max(initial=0)
        return bool(moved < _REST_ANGLE + 1e-11 * abs(after).max())
    from mpmath import mp

    # A decay that leaves half the digits at half the time leaves all of them at the end.
    with mp.workdps(2 * digits + 30):
        change = [b - a for a, b in zip(before, after, strict=True)]
        matrix = equations.incidence
        lines = zip(
            np.split(matrix.indices, matrix.indptr[1:-1]),
            np.split(matrix.data, matrix.indptr[1:-1]),
            strict=True,
        )
        largest = max(abs(mp.fdot(weights.tolist(), [change[j] for j in cells])) for cells, weights in lines)
        return bool(largest < min(_REST_ANGLE, mp.mpf(10) ** -(digits // 2 + 2)))
