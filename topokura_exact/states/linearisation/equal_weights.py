"""Cells whose weights K cos x are proved equal, although their angles have no closed form."""

from __future__ import annotations

from collections.abc import Hashable
from operator import sub

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.balls import precision
from topokura_exact.model.equations import LockingEquations
from topokura_exact.roots.pinned import MAX_PINNED_CELLS, proved_forms
from topokura_exact.roots.regular import find_root
from topokura_exact.states.state import SectorState


def weight_labels(half: SectorState) -> list[Hashable] | None:
    """A label for each cell, the same only where the weights are; None if no relation is proved."""
    if half.degenerate or half.sector.size > MAX_PINNED_CELLS:
        return None
    equations, start = LockingEquations.around(half.sector, half.shifted_angles.numpy().tolist())
    try:
        with precision(128):
            moves = map(sub, half.shifted_angles.enclose(64), equations.balls().origin)
            if not all(abs(turn) < 1 for turn in half.sector.cycles.T.apply(list(moves))):
                return None
        if (root := find_root(equations, start)) is None:
            return None
        with precision(bits := 2 * root.exponent + 256):
            is_this_state = root.attracts(half.shifted_angles.enclose(bits))
        forms = proved_forms(root) if is_this_state else None
    except UndecidedError:
        return None
    if forms is None:
        return None
    return [
        (coupling, form.leader if form.sign else None, min(form.turn % 2, -form.turn % 2))
        for coupling, form in zip(half.sector.strengths, forms, strict=True)
    ]
