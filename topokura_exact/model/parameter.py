"""The parameter on which a block's numbers may depend, and functions of it on balls.

Every proof in docs/theory/sweeps.md encloses the numbers on a span through `function`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy
from flint import arb, ctx, fmpq

from topokura_exact.errors import InputError
from topokura_exact.exact.balls import ball

_Evaluate = Callable[[arb], arb]
_FUNCTIONS = (sympy.sin, sympy.cos, sympy.tan, sympy.asin, sympy.acos, sympy.atan, sympy.exp, sympy.log)
_MOST_BITS = 2**15
"""Of the exponent of a function's value, beyond the working precision."""

PARAMETER = sympy.Symbol("w")
"""The parameter inside the solver, whatever the user calls it."""


class Function:
    """An expression in the parameter. Called on a ball, it encloses all its values there, and `slope` its derivative.

    Where the expression or its derivative is not defined, the ball is not finite.
    """

    def __init__(self, expression: Any) -> None:
        self.varies = expression.has(PARAMETER)
        self._value = _within_reach(expression)
        weight, term = expression.as_coeff_Mul()  # Thousands of cells may share a term, and its derivative.
        self.slope = _within_reach(weight * term.diff(PARAMETER))

    def __call__(self, at: arb) -> arb:
        if not self.varies or at.rel_accuracy_bits() > 40:
            return self._value(at)
        value, slope = self._value(at), self.slope(at)
        if value.is_finite() and (slope > 0 or slope < 0):
            return self._value(at.lower()).union(self._value(at.upper()))
        return value


@lru_cache(maxsize=4096)
def function(expression: Any) -> Function:
    """The `Function` of a SymPy expression. It raises `InputError` for one that balls cannot evaluate."""
    return Function(expression)


def _within_reach(expression: Any) -> _Evaluate:
    """Like `_compiled`, but a minute value becomes a ball around 0, and an enormous one is not finite.

    Callers turn balls into fractions, and that of exp(−10⁹) would fill the memory.
    """
    evaluate = _compiled(expression)
    if not expression.has(sympy.exp, sympy.Pow):
        return evaluate

    def bounded(at: arb) -> arb:
        value, largest = evaluate(at), arb(2) ** (_MOST_BITS + ctx.prec)
        if not (size := value.abs_upper()) < largest:
            return arb("nan")
        return arb(0, 1 / largest) if 0 < size * largest < 1 else value

    return bounded


def _compiled(expression: Any) -> _Evaluate:
    if expression.is_Rational:
        rational = fmpq(expression.p, expression.q)
        return lambda _: arb(rational)
    if expression is sympy.E:
        return lambda _: arb.const_e()
    if not expression.has(PARAMETER):
        return lambda _: ball(expression)
    if expression == PARAMETER:
        return lambda at: at
    if not (
        expression.is_Add or expression.is_Mul or expression.is_Pow or isinstance(expression, _FUNCTIONS)
    ):
        raise InputError(f"a sweep cannot follow the function {type(expression).__name__} of its parameter")
    first, *others = parts = [_compiled(argument) for argument in expression.args]
    if expression.is_Add:
        return lambda at: sum((part(at) for part in others), first(at))
    if expression.is_Mul:
        return lambda at: math.prod((part(at) for part in others), start=first(at))
    if expression.is_Pow and expression.exp.is_Integer:
        return lambda at: _power(first(at), int(expression.exp))
    if expression.is_Pow:
        return lambda at: first(at) ** parts[1](at)
    return lambda at: getattr(first(at), type(expression).__name__)()


def _power(base: arb, exponent: int) -> arb:
    """An integer power from the ends of the ball, which is tighter than repeated products."""
    if not base.is_finite() or (exponent < 0 and base.contains(0)):
        return arb("nan")
    ends = (base.lower() ** exponent).union(base.upper() ** exponent)
    return ends.union(arb(0)) if base.contains(0) else ends
