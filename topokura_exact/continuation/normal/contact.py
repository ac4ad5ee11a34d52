"""Deciding a span around a value w₀ where a state has exact right angles, if slopes alone do not.

Symmetric complexes have such states, at w = 0 above all. Halving alone would never get rid of the span around
w₀.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_mat

from topokura_exact.continuation.normal.continued import ContinuedEquations, continued_cosine, continued_sine
from topokura_exact.continuation.normal.quotient import Branch
from topokura_exact.continuation.spans import Span, span_ball
from topokura_exact.continuation.varying import VaryingBlock, block_at, varies
from topokura_exact.exact.algebraic import proved_zero
from topokura_exact.exact.balls import ball, precision
from topokura_exact.exact.number_field import guess_field
from topokura_exact.exact.values import to_sympy
from topokura_exact.model.parameter import PARAMETER, function
from topokura_exact.roots.krawczyk import Arc, column
from topokura_exact.solvers.normal.decide import decide_winding

_GUESS_BITS, _GUESS_DEGREE = 800, 8


def exact_contact(block: VaryingBlock, branch: Branch, at: Fraction) -> Contact | None:
    """The winding's state at a value, if it is proved to have a right angle and no obtuse one."""
    if not block.cycle_count:
        sine = (block.flow[0] / block.couplings[0]).xreplace({PARAMETER: to_sympy(at)})
        sides = [side for side in (1, -1) if proved_zero(sine - side)]
        return Contact(block, branch, at, [sides[0] * sympy.pi / 2]) if sides else None
    decision = decide_winding(block_at(block.source, at), branch.winding)
    if decision.verdict != "right angle" or decision.angles is None:
        return None
    return Contact(block, branch, at, block.merged(decision.angles))


def _side(angle: Any) -> int:
    return int(angle == sympy.pi / 2) - int(angle == -sympy.pi / 2)


class Contact:
    """The exact `angles` of a block's cells at the value `at`. `sides` marks the unknowns that are ±π/2."""

    def __init__(self, block: VaryingBlock, branch: Branch, at: Fraction, angles: Sequence[Any]) -> None:
        self.block, self.branch, self.at, self.angles = block, branch, at, angles
        unknowns = {
            i: to_sympy(flip) * x for (i, flip), x in zip(branch.places, angles, strict=True) if i is not None
        }
        self.unknowns = [unknowns[i] for i in range(len(unknowns))]
        self.sides = [_side(angle) for angle in self.unknowns]

    def is_torn_apart(self, span: Span) -> bool:
        """Whether the span has no normal state, because the right angles would have to move in two ways.

        The windings keep a normal state's angles within O(δ) of these, for δ = w − w₀, so the sines at ±1
        change by O(δ²). That is too little if the current law on a cut through those cells alone changes by
        order δ.
        """
        block, w = self.block, span_ball(span)
        sides = {cell: side for cell, angle in enumerate(self.angles) if (side := _side(angle))}
        if not block.cycle_count or varies(block.offset):
            return False
        cuts, count = block.cycles.submatrix(list(sides), range(block.cycle_count)).T.to_flint().nullspace()
        if not count or (leverage := self._leverage(sides)) is None:
            return False
        couplings = [function(coupling) for coupling in block.couplings]
        pushes = [
            function(flow).slope(w) - coupling.slope(w) * ball(angle).sin()
            for flow, coupling, angle in zip(block.flow, couplings, self.angles, strict=True)
        ]
        softness = arb(0)
        for cell in (cell for cell in range(block.size) if cell not in sides):
            angle = abs(ball(self.angles[cell]))
            softness += (arb.pi() / 2 - angle) / ((1 - angle.sin()) * couplings[cell](w))
        speed = leverage * (1 + leverage) * softness * _largest(pushes)
        for cut in cuts.transpose().tolist()[:count]:
            pairs = list(zip(cut, sides, strict=True))
            change = abs(sum((weight * pushes[cell] for weight, cell in pairs), arb(0)))
            capacity = _largest([weight * couplings[cell](w) for weight, cell in pairs])
            if change > capacity * speed * speed * ball(span[1] - span[0]) / 2:
                return True
        return False

    def _leverage(self, sides: dict[int, int]) -> arb | None:
        """An L such that the right angles give way by at most L times as much as the other angles move.

        It comes from a combination of the cycles that runs along all the right angles.
        """
        from scipy.optimize import linprog

        cycles = self.block.cycles
        along = cycles.to_numpy(float)[list(sides)] * np.array(list(sides.values()))[:, None]
        result = linprog(np.zeros(cycles.shape[1]), -along, -np.ones(len(sides)), bounds=(None, None))
        if result.status != 0 or result.x is None:
            return None
        weights = [arb(0) + weight for weight in cycles.apply([arb(x) for x in result.x])]
        if not all(side * weights[cell] > 0.5 for cell, side in sides.items()):
            return None
        return 2 * _largest([weight for cell, weight in enumerate(weights) if cell not in sides])

    def bends(self, curve: ContinuedEquations, arc: Arc, flat: Sequence[int]) -> list[int] | None:
        """For unknowns at ±π/2 whose slope at w₀ is proved 0: 1 if they bend outwards, and −1 if inwards.

        The arc follows the parameter. The answer holds on each side of w₀ where no other angle is past ±π/2.
        """
        if not all(self.sides[i] for i in flat) or not self._has_zero_slopes(curve, flat):
            return None
        equations, right_angle = curve.equations, arb.pi() / 2
        *angles, w = arc.box
        forces = [function(total.diff(PARAMETER)).slope(w) for _, total in equations.turns]
        forces += [arb(0)] * len(equations.laws)
        for row, law in enumerate(equations.laws, len(equations.turns)):
            for term, i, weight in law:
                factor = function(term)
                force = function(term.diff(PARAMETER)).slope(w)
                if i < equations.size:
                    curvature = arb(0, 1) if i in flat else -angles[i].sin()
                    force *= continued_sine(angles[i], right_angle)
                    force += 2 * factor.slope(w) * continued_cosine(angles[i], right_angle) * arc.slopes[i]
                    force += factor(w) * curvature * arc.slopes[i] * arc.slopes[i]
                forces[row] -= ball(weight) * force
        seconds = _square(curve.jacobian(arc.box)).solve(column(forces), nonstop=True).entries()
        signs = [self.sides[i] * (int(seconds[i] > 0) - int(seconds[i] < 0)) for i in flat]
        return signs if 1 in signs or 0 not in signs else None

    def _has_zero_slopes(self, curve: ContinuedEquations, flat: Sequence[int]) -> bool:
        """Guess all the slopes at w₀, and check the differentiated equations exactly."""
        with precision(self.block.bits + _GUESS_BITS + 200):
            jacobian = curve.jacobian([*map(ball, self.unknowns), ball(self.at)])
            push = column([-row[-1] for row in jacobian.tolist()])
            slopes = _square(jacobian).solve(push, nonstop=True).entries()
            if not all(slope.is_finite() for slope in slopes) or not all(slopes[i].contains(0) for i in flat):
                return False
            found = guess_field(slopes, _GUESS_BITS, _GUESS_DEGREE)
        if found is None or not all(found[1][i].is_zero() for i in flat):
            return False
        forms = list(map(found[0].to_sympy, found[1]))
        sines = [*map(sympy.sin, self.unknowns), 1]
        changes = [*(sympy.cos(y) * form for y, form in zip(self.unknowns, forms, strict=True)), 0]
        rows = [
            [-total.diff(PARAMETER), *(weight * forms[i] for i, weight in weights)]
            for weights, total in curve.equations.turns
        ]
        for law in curve.equations.laws:
            rows.append([weight * (t.diff(PARAMETER) * sines[i] + t * changes[i]) for t, i, weight in law])
        return all(proved_zero(sympy.Add(*row).xreplace({PARAMETER: to_sympy(self.at)})) for row in rows)


def _square(jacobian: arb_mat) -> arb_mat:
    return arb_mat([row[:-1] for row in jacobian.tolist()])


def _largest(values: Sequence[arb]) -> arb:
    largest = arb(0)
    for value in values:
        largest = largest.max(abs(value))
    return largest.upper()
