"""The image of a state under a symmetry, which shares that state's enclosures and closed forms."""

from __future__ import annotations

from typing import Any

from flint import arb

from topokura_exact.model.block import Block
from topokura_exact.model.symmetry import Permutations
from topokura_exact.states.blocks import BlockState, ProvedState, Winding


class ImageState(ProvedState):
    """What a proved symmetry of the block makes of a state that has no angle of π. Both are of the same kind.

    A `winding` that is not given is computed from the angles when it is asked for.
    """

    def __init__(
        self, block: Block, source: BlockState, symmetry: Permutations, winding: Winding | None = None
    ) -> None:
        self.part, self._source, self._symmetry = block, source, symmetry
        self.isolation = source.isolation if isinstance(source, ProvedState) else 0.0
        self.normal, self.stable = source.normal, source.stable
        self.degenerate, self.index = source.degenerate, source.index
        if winding is not None:
            self.winding = winding

    def enclose(self, bits: int) -> list[arb]:
        balls = self._source.enclose(bits)
        return [balls[j - 1] if j > 0 else balls[-j - 1].neg(exact=True) for j in self._symmetry.tolist()]

    def closed_form(self) -> tuple[Any | None, ...]:
        forms = self._source.closed_form()
        pairs = ((forms[abs(j) - 1], j) for j in self._symmetry.tolist())
        return tuple(form if form is None or j > 0 else -form for form, j in pairs)
