"""Deciding one winding vector, at whatever precision it takes, and exactly where a cosine is 0.

See "One winding" in docs/theory/normal.md.
"""

from __future__ import annotations

from copy import copy
from typing import Any, Literal, NamedTuple

from flint import arb

from topokura_exact.exact.algebraic import sign
from topokura_exact.exact.balls import precision
from topokura_exact.model.block import Block
from topokura_exact.solvers.normal.minimiser import Minimiser
from topokura_exact.solvers.normal.witness import Witness, prove_exclusion, prove_existence
from topokura_exact.states.blocks import Winding

_PRECISIONS = (96, 384, 1536, 6144)


class Decision(NamedTuple):
    """What is proved about a winding.

    "state" and "excluded" come with a witness. "right angle" comes with the exact angles of a state that has all
    cosines ≥ 0 and one equal to 0; it is the only one with cosines ≥ 0, so no normal state has this winding.
    """

    verdict: Literal["state", "excluded", "right angle", "undecided"]
    witness: Witness | None = None
    angles: tuple[Any, ...] | None = None


def precisions(minimiser: Minimiser) -> list[int]:
    """The precisions to try, in bits. Long numbers in the input can lie very close to a threshold, and add one
    more.
    """
    longest = 8 * minimiser.floats.input_bits
    return [*_PRECISIONS, longest] if longest > _PRECISIONS[-1] else [*_PRECISIONS]


def decide_winding(block: Block, winding: Winding) -> Decision:
    """Decide whether a block with cycles has a normal state of this winding.

    The verdict is "undecided" if a cosine cannot be told from 0 at the highest precision, and no closed form
    is proved.
    """
    minimiser = Minimiser(block, winding)
    for effort, bits in enumerate(precisions(minimiser)):
        minimiser.refine(bits)
        witness = minimiser.witness(bits + minimiser.spread_bits)
        with precision(minimiser.working_bits(bits)):
            if prove_existence(block, witness):
                return Decision("state", witness)
            if prove_exclusion(block, witness):
                return Decision("excluded", witness)
        if angles := _right_angle_state(minimiser, bits, effort):
            return Decision("right angle", angles=angles)
    return Decision("undecided")


def _right_angle_state(minimiser: Minimiser, bits: int, effort: int) -> tuple[Any, ...] | None:
    """The exact angles of a proved state of this winding with no negative cosine and one that is 0; or None."""
    import sympy

    from topokura_exact.roots.closed_forms import has_winding, recognise_angles

    # If the guess of the right angles is correct, pinning them keeps the minimiser and makes Newton's method fast.
    pinned = copy(minimiser)
    with precision(bits):
        near = [abs(abs(x) - arb.pi() / 2) < arb(2) ** -(bits // 8) for x in minimiser.angles]
    pinned.pinned = {cell: 1 if x > 0 else -1 for cell, x in enumerate(minimiser.angles) if near[cell]}
    if not pinned.pinned:
        return None
    angles = recognise_angles(minimiser.block, pinned.refine, effort)
    if angles is None or not has_winding(minimiser.block, angles, minimiser.winding):
        return None
    signs = {sign(sympy.cos(angle)) for angle in set(angles)}
    return tuple(map(_as_arcsine, angles)) if 0 in signs and signs <= {0, 1} else None


def _as_arcsine(angle: Any) -> Any:
    """An angle in [−π/2, π/2] as qπ or ±asin(s), which a certificate needs. It may be given in terms of a lag."""
    import sympy

    if (angle / sympy.pi).is_Rational or sympy.asin in (angle.func, (-angle).func):
        return angle
    return sympy.asin(sympy.expand_trig(sympy.sin(angle)))
