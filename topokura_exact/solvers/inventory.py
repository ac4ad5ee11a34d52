"""What the stages of a search over all branches hand to each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from topokura_exact.model.symmetry import find_generators
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.degenerate.explanations import Degeneracies
from topokura_exact.solvers.torus.regular import RegularStates
from topokura_exact.solvers.torus.torus import Torus
from topokura_exact.states.blocks import Undecided


@dataclass(frozen=True)
class Inventory:
    """All that is proved so far about the states of one block. A stage takes one and returns a larger one."""

    regular: RegularStates
    degenerate: Degeneracies

    @classmethod
    def empty(cls, torus: Torus, *, stable_only: bool) -> Inventory:
        """With `stable_only`, unstable states will be proved where a search needs them, but not listed."""
        generators = find_generators(torus.block)
        # The search for all states meets every image of a degenerate state, and has to list each.
        degenerate = Degeneracies(torus, stable_only, generators if stable_only else ())
        return cls(RegularStates(torus.block, generators, stable_only=stable_only), degenerate)

    @property
    def torus(self) -> Torus:
        return self.degenerate.torus

    @property
    def stable_only(self) -> bool:
        return self.degenerate.stable_only


@dataclass(frozen=True)
class SearchResult:
    """Every state that the search was asked for is in the inventory, or in a part that is `undecided`."""

    inventory: Inventory
    undecided: Sequence[Undecided]

    @property
    def complete(self) -> bool:
        return not self.undecided


def stopped(control: Control) -> Undecided:
    """What a search reports when a time limit or Ctrl-C has ended it."""
    return Undecided(f"{control.stop_reason} before the search over all branches had ended")
