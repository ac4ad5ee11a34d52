"""The kinds of state that are proved one at a time: a regular root of the equations, or a point in closed form.

Each has its angles in (−π, π], its winding and its index. docs/theory/points.md has the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import arb

from topokura_exact.errors import UndecidedError
from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import ball, midpoint, precision
from topokura_exact.exact.inertia import column_span, margin_signs
from topokura_exact.exact.recognise import multiple_of_pi
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.block import Block
from topokura_exact.model.equations import LockingEquations
from topokura_exact.model.sector import Sector
from topokura_exact.roots.pinned import pinned_angles
from topokura_exact.roots.regular import Root, find_root
from topokura_exact.states.blocks import ProvedState
from topokura_exact.states.stability import Stability, classify, is_normal

_MAX_RECOGNISED_CELLS = 500
"""A larger sector is searched for closed forms only if its angles look like rational multiples of π."""


@dataclass(frozen=True)
class Unproved:
    """Why no state was proved. It does not say that there is none."""

    reason: str


class _RootState(ProvedState):
    """A non-degenerate state that is known by its enclosures."""

    _effort = -1
    _forms: tuple[Any | None, ...]

    def __init__(self, root: Root) -> None:
        if not root.has_index:
            raise UndecidedError(
                "a state lies here, but an eigenvalue of its Jacobian cannot be told from the imaginary axis"
            )
        self._root, self.part, self.index = root, root.equations.part, root.index
        self.stable, self.isolation = not root.index, _within_winding(self.part, root.isolation)
        with precision(128):
            self._turns = [round(midpoint(x / (2 * arb.pi()))) for x in root.enclose(64)]
        self._settle_turns()
        normal = (
            False if root.index or not self.part.is_gradient else is_normal(self.enclose, self._needed_forms)
        )
        if normal is None:
            raise UndecidedError("a state is near, but one of its cosines cannot be told from 0")
        self.normal = normal

    def _settle_turns(self) -> None:
        """Move the angles into (−π, π]. One that balls cannot tell from ±π needs its closed form.

        Without a gradient it is listed at π if there is none, as in `shift.py`.
        """
        for bits in (64, 512):
            with precision(bits + 32):
                angles = self.enclose(bits)
                doubtful = [i for i, x in enumerate(angles) if not abs(x) < arb.pi()]
                outside = [i for i in doubtful if abs(angles[i]) > arb.pi()]
            for cell in outside:
                self._turns[cell] += 1 if angles[cell] > 0 else -1
            if outside == doubtful:
                return
        forms = self._needed_forms()
        for cell in set(doubtful) - set(outside):
            if forms[cell] is None and self.part.is_gradient:
                raise UndecidedError("a state is near, but one of its angles cannot be told from π")
            listed = math.pi if forms[cell] is None else float(ball(forms[cell]))
            self._turns[cell] += round((float(angles[cell]) - listed) / math.tau)

    def enclose(self, bits: int) -> list[arb]:
        angles = self._root.enclose(bits + 1)
        with precision(bits + 64 + max(map(abs, self._turns), default=0).bit_length()):
            full_turn = 2 * arb.pi()
            return [x - full_turn * n for x, n in zip(angles, self._turns, strict=True)]

    def closed_form(self) -> tuple[Any | None, ...]:
        if self._effort < 0:
            self._effort, self._forms = 0, self._search(0)
        if all(form is not None for form in self._forms):
            return self._forms
        return tuple(self._pins.get(cell, form) for cell, form in enumerate(self._forms))

    def _needed_forms(self) -> tuple[Any | None, ...]:
        """Closed forms for the angles at multiples of π/2, on which a decision hangs."""
        if not self.part.is_gradient:
            return self.closed_form()
        if self._pins:
            return tuple(map(self._pins.get, range(self.part.size)))
        if self._effort < 1:
            self._effort, self._forms = 1, self._search(1)
        return self._forms

    @cached_property
    def _pins(self) -> dict[int, Any]:
        if not self.part.is_gradient or not (turns := pinned_angles(self._root)):
            return {}
        import sympy

        return {cell: to_sympy(1 - (1 - turn) % 2) * sympy.pi for cell, turn in turns.items()}

    def _search(self, effort: int) -> tuple[Any | None, ...]:
        if isinstance(self.part, Block):
            return self._recognise(self.part, range(self.part.size), effort)
        if self.part.size > _MAX_RECOGNISED_CELLS and any(
            multiple_of_pi(x, 96, 2**24) is None for x in self.enclose(100)
        ):
            return (None,) * self.part.size
        forms: dict[int, Any | None] = {}
        for cells, _, block in self.part.blocks:
            forms.update(zip(cells, self._recognise(block, cells, effort), strict=True))
        return tuple(forms[cell] for cell in range(self.part.size))

    def _recognise(self, block: Block, cells: Sequence[int], effort: int) -> tuple[Any | None, ...]:
        from topokura_exact.roots.closed_forms import recognise_angles

        def enclose(bits: int) -> list[arb]:
            angles = self._root.enclose(bits + 1)
            with precision(bits + 64):
                return [angles[cell] - 2 * arb.pi() * self._turns[cell] for cell in cells]

        if (forms := recognise_angles(block, enclose, effort)) is not None:
            # The closed forms are those of some state. It is this one if it lies in the box of uniqueness.
            bits = self._root.exponent + 96
            with precision(bits):
                pairs = zip(forms, enclose(bits), strict=True)
                gaps = [abs(((ball(form) - x) / 2).sin()) for form, x in pairs]
                if all(gap < min(self.isolation, 2.0**-48) / 4 for gap in gaps):
                    return principal_angles(forms)
        return (None,) * len(cells)


class _ExactState(ProvedState):
    """A state in closed form, which may be degenerate."""

    def __init__(self, block: Block, angles: Sequence[Any], *, is_degenerate: bool = False) -> None:
        self.part, self._angles = block, principal_angles(angles)
        found = classify(block, self.enclose, self.closed_form) if block.is_gradient else None
        if found is None or is_degenerate:
            assert is_degenerate
            found = Stability(False, False, True, found.index if found else None)
        if found.normal is None or found.stable is None or found.degenerate is None:
            raise UndecidedError("a state is near, but an eigenvalue of its Jacobian cannot be told from 0")
        self.normal, self.stable, self.degenerate = found.normal, found.stable, found.degenerate
        self.index = found.index
        self.isolation = 0.0 if self.degenerate else _within_winding(block, self._regular_radius())

    def _regular_radius(self) -> float:
        """A radius within which the Hessian is proved to keep its signature, or 0 if none is found."""
        span = column_span(self.part.matrix)
        with precision(256):
            couplings, cosines = list(map(ball, self.part.couplings)), [x.cos() for x in self.enclose(256)]
            for radius in (2.0**-4, 2.0**-10, 2.0**-20, 2.0**-100):
                if sum(margin_signs(span, couplings, cosines, arb(radius))) == span.rank:
                    return radius
        return 0.0

    def enclose(self, bits: int) -> list[arb]:
        for guard in (32, bits + 256, 8 * bits + 4096):
            with precision(bits + guard):
                balls = {angle: ball(angle) for angle in set(self._angles)}
                if all(x.rad() < arb(2) ** -bits for x in balls.values()):
                    return [balls[angle] for angle in self._angles]
        raise UndecidedError(f"the closed forms could not be enclosed to {bits} bits")

    def closed_form(self) -> tuple[Any, ...]:
        return self._angles


def _within_winding(part: Block | Sector, radius: float) -> float:
    """The radius, lowered if need be so that angles within it wind alike around every cycle of a block."""
    lengths = (
        [sum(abs(v) for _, v in cycle) for cycle in part.cycles.columns] if isinstance(part, Block) else []
    )
    return min(radius, 6 / max(lengths, default=1))


def principal_angles(angles: Sequence[Any]) -> tuple[Any, ...]:
    """Closed-form angles moved into (−π, π]. Raises `UndecidedError` if one cannot be told from π."""
    import sympy

    def principal(angle: Any) -> Any:
        with precision(128):
            moved = angle - 2 * sympy.pi * round(midpoint(ball(angle) / (2 * arb.pi())))
        above, below = sign(moved - sympy.pi), sign(moved + sympy.pi)
        if above is None or below is None:
            raise UndecidedError("a state is near, but one of its angles cannot be told from π")
        if 0 in (above, below):
            return sympy.pi
        return moved - 2 * sympy.pi * ((above > 0) - (below < 0))

    moved = {angle: principal(sympy.Add(angle)) for angle in set(angles)}
    return tuple(moved[angle] for angle in angles)


def exact_state(block: Block, angles: Sequence[Any]) -> ProvedState | Unproved:
    """The state with these SymPy angles modulo 2π, or `Unproved` if they or their stability cannot be proved."""
    from topokura_exact.roots.closed_forms import is_state

    if not block.is_gradient:
        return Unproved("without a gradient, only regular states are proved")
    try:
        if not is_state(block, angles):
            return Unproved("the closed forms are not proved to be a state")
        return _ExactState(block, angles)
    except UndecidedError as error:
        return Unproved(str(error))


def degenerate_state(block: Block, angles: Sequence[Any]) -> ProvedState | Unproved:
    """The state with these SymPy angles, which the caller has proved to be a degenerate one. Its index may be None."""
    try:
        return _ExactState(block, angles, is_degenerate=True)
    except UndecidedError as error:
        return Unproved(str(error))


def root_state(root: Root) -> ProvedState | Unproved:
    """The state at a proved root, or `Unproved` if an angle cannot be told from π or a cosine from 0."""
    try:
        return _RootState(root)
    except UndecidedError as error:
        return Unproved(str(error))


def prove_state(block: Block, angles: Sequence[float], *, degenerate: bool = False) -> ProvedState | Unproved:
    """The state that Newton's method finds from approximate angles, or `Unproved`. It need not be near them.

    With `degenerate`, a point in closed form is sought where that fails. Such a point may lie on a continuum.
    """
    equations, start = LockingEquations.around(block, [float(x) for x in angles])
    try:
        if root := find_root(equations, start):
            return root_state(root)
    except UndecidedError as error:
        return Unproved(str(error))
    if degenerate and block.is_gradient:
        from topokura_exact.roots.singular import singular_candidates

        for candidate in singular_candidates(block, equations, start):
            if isinstance(state := exact_state(block, candidate), ProvedState):
                return state
    return Unproved("Newton's method finds no state here that can be proved")
