"""The model, with everything that can be asked of it."""

from __future__ import annotations

from typing import Unpack

from topokura_exact.model.sector import SectorName
from topokura_exact.model.system import System
from topokura_exact.runtime.control import RunOptions, controlled
from topokura_exact.states.blocks import Request, Which
from topokura_exact.states.results import States
from topokura_exact.states.solve import solve


class SolveOptions(RunOptions, total=False):
    sector: SectorName | None
    count_only: bool
    evidence: bool


class Model(System):
    """The topological Kuramoto model on the cells of dimension `dim` of a complex.

    `omega`, `coupling_lower` and `coupling_upper` are each one number, a sequence in cell order, or a mapping
    from every cell to its value. Numbers are exact: 0.1 is 1/10, and text such as "sqrt(2)/3" is read too.
    """

    def states(
        self,
        which: Which = "normal",
        *,
        sector: SectorName | None = None,
        count_only: bool = False,
        evidence: bool = False,
        **run: Unpack[RunOptions],
    ) -> States:
        """The "normal", "stable" or "all" phase-locked states, each proved, and whether the list is complete.

        `evidence` keeps what a certificate needs. The run takes `time_limit` (seconds), `jobs`, `executor`,
        `scheduler`, `checkpoint` (a path) and `progress`.
        """
        with controlled(**run) as control:
            return solve(self, Request(which, not count_only or evidence, evidence), control, sector)

    def normal_states(self, **options: Unpack[SolveOptions]) -> States:
        """The states whose cosines are all positive. They are stable; the paper's N_stable counts them."""
        return self.states("normal", **options)

    def stable_states(self, **options: Unpack[SolveOptions]) -> States:
        """The states whose Jacobian is negative definite off the harmonic space."""
        return self.states("stable", **options)

    def all_states(self, **options: Unpack[SolveOptions]) -> States:
        """The states on every branch, of every index, with their continua."""
        return self.states("all", **options)
