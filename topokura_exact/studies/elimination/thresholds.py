"""The polynomials in a model's symbols on which all thresholds of its normal or stable states lie."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import sympy

from topokura_exact.errors import InputError
from topokura_exact.exact.notation import expression_entry
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.studies.elimination.factors import Factor, model_factors
from topokura_exact.tabular import Grid, Tabular
from topokura_exact.topology.complex import CellComplex


@dataclass(frozen=True, repr=False, eq=False)
class ThresholdPolynomials(Tabular):
    """The `factors` on whose zeros all thresholds lie, for all real values of the `symbols`.

    A zero need not be a threshold: it may belong to a state that is complex, or not of the kind `which`. If time ran
    out, the result is not `complete`, has no factors and claims nothing.
    """

    complex: CellComplex
    dim: int
    sector: str | None
    which: Literal["normal", "stable"]
    symbols: tuple[Any, ...]
    factors: tuple[Factor, ...]
    complete: bool
    reason: str = ""

    @property
    def polynomial(self) -> Any | None:
        """The product of the factors, or None if the result is not complete."""
        return sympy.Mul(*(factor.polynomial for factor in self.factors)) if self.complete else None

    @property
    def claim(self) -> str:
        """What is proved, in words."""
        if not self.complete:
            return f"NOT complete: nothing is proved, since {self.reason}."
        names = ", ".join(map(str, self.symbols))
        if not self.factors:
            return f"Proved: the number of {self.which} states does not change with {names}."
        return (
            f"Proved for all real {names}: the number of {self.which} states changes only where a factor is 0. "
            "Not every zero is a threshold."
        )

    def __repr__(self) -> str:
        lines = [f"{factor.kind}: {factor.polynomial}" for factor in self.factors]
        return "\n".join([*lines, self.claim])

    def _grid(self) -> Grid:
        rows = [[factor.kind, expression_entry(factor.polynomial)] for factor in self.factors]
        return Grid(["kind", "factor"], rows, [self.claim])


def threshold_polynomials(
    system: System, which: Literal["normal", "stable"], control: Control, *, sector: str | None = None
) -> ThresholdPolynomials:
    """The factors on which the number of normal or stable states can change. Those for stable states hold both.

    A lag enters through sines and cosines. LimitError names a block that elimination does not reach.
    """
    if which not in ("normal", "stable"):
        raise InputError(f"which must be 'normal' or 'stable', not {which!r:.40}")
    if not system.symbols:
        raise InputError("thresholds in symbols need a model that holds a symbol")
    factors = model_factors(system, which, sympy.S.One, control, sector)
    reason = control.stop_reason if factors is None else ""
    return ThresholdPolynomials(
        system.complex, system.dim, sector, which, system.symbols, factors or (), not reason, reason
    )
