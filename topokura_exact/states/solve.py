"""From a model to its states: each block of each sector goes to the solver that suits it."""

from __future__ import annotations

from typing import Any

from topokura_exact.model.block import Block
from topokura_exact.model.system import System
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import BlockResult, Request
from topokura_exact.states.results import SectorStates, States


def solve(system: System, request: Request, control: Control, sector: str | None = None) -> States:
    """The states of both sectors, or of the one named."""
    sectors = system.sectors(sector)

    def describe() -> list[Any]:
        equations = [[s.name, s.matrix.rows, [*map(str, s.couplings)], [*map(str, s.omega)]] for s in sectors]
        return [equations, request.which, request.keep_states, request.keep_evidence]

    control.bind(describe)
    control.progress.report("finding the cycles")
    blocks = dict.fromkeys(placed.block for s in sectors for placed in s.blocks)
    # The small ones go first: under a time limit, a block with no state yet would empty the whole product.
    results = {
        b: solve_block(b, request, control) for b in sorted(blocks, key=lambda b: (b.cycle_count, b.size))
    }
    solved = [SectorStates(s, request.which, [results[placed.block] for placed in s.blocks]) for s in sectors]
    return States(system, request.which, solved)


def solve_block(block: Block, request: Request, control: Control) -> BlockResult:
    """The states of one block. Each solver is imported when needed, to keep the start quick."""
    if request.which == "normal":
        from topokura_exact.states.normal.solver import normal_states

        return normal_states(block, request, control)
    if block.cycle_count <= 1:
        from topokura_exact.states.one_cycle.solver import one_cycle_states

        return one_cycle_states(block, request, control)
    from topokura_exact.states.many_cycles.solver import many_cycle_states

    return many_cycle_states(block, request, control)
