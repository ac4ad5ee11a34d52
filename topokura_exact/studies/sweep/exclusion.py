"""Proving that a winding has no normal state on a whole span of the parameter.

Take angles p of that winding, and sines q(w) that obey the current law. A normal state x has Σ Kᵢ(xᵢ −
pᵢ)(sin xᵢ − qᵢ) = 0, because the two factors lie in orthogonal spaces. A positive lower bound rules it out.
"""

from __future__ import annotations

from flint import arb

from topokura_exact.exact.balls import ball
from topokura_exact.states.blocks import Winding
from topokura_exact.studies.sweep.curve import continued_sine
from topokura_exact.studies.sweep.functions import Span, clipped_asin, function, span_ball
from topokura_exact.studies.sweep.newton import Point
from topokura_exact.studies.sweep.varying import VaryingBlock


def is_excluded(block: VaryingBlock, winding: Winding, span: Span, first: Point, last: Point) -> bool:
    """Whether that is proved, given approximate angles of the continued equations at the two ends."""
    angles = [((x + y) / 2).mid() for x, y in zip(first, last, strict=True)]
    for chord, turns in block.chord_turns(winding).items():
        angles[chord] = ball(turns) * arb.pi()
    for cell, row in block.tree.items():
        for chord, share in row:
            angles[chord] -= ball(share) * angles[cell]
    w = span_ball(span)
    couplings = [function(coupling)(w) for coupling in block.couplings]
    sines = _sines(block, w, couplings, first, last)
    if not all(sine.is_finite() for sine in sines.values()):
        return False
    return bool(sum((couplings[i] * _least_product(angles[i], q) for i, q in sines.items()), arb(0)) > 0)


def _sines(block: VaryingBlock, w: arb, couplings: Point, first: Point, last: Point) -> dict[int, arb]:
    """Sines that are linear in w on the chords, and that the current law fixes on the other cells."""
    centre, step, right_angle = w.mid(), arb(0, w.rad()), arb.pi() / 2
    sines, flows = {}, {}
    for chord in block.chords:
        start, end = (continued_sine(angles[chord].mid(), right_angle) for angles in (first, last))
        middle, slope = ((start + end) / 2).mid(), ((end - start) / (2 * w.rad())).mid()
        sines[chord], coupling = middle + slope * step, function(block.couplings[chord])
        flows[chord] = coupling(centre) * middle, coupling.slope(w) * sines[chord] + couplings[chord] * slope
    for cell, row in block.tree.items():
        drive = function(block.tree_flow[cell])
        flow, change = drive(centre), drive.slope(w)
        for chord, share in row:
            weight = ball(share)
            flow += weight * flows[chord][0]
            change += weight * flows[chord][1]
        sines[cell] = (flow + change * step) / couplings[cell]
    return sines


def _least_product(p: arb, q: arb) -> arb:
    """A lower bound of (x − p)(sin x − q) for |x| ≤ π/2."""
    if p.mid() < 0:
        p, q = -p, -q
    right_angle = arb.pi() / 2
    if p > right_angle and q > 1:
        return ((p - right_angle).lower() * (q - 1).lower()).lower()
    # The product is negative only between p and arcsin q, where each factor is largest at one end.
    sine = arb(1) if p > right_angle else p.sin() if p < right_angle else p.sin().union(arb(1))
    if p > right_angle:
        q = q.lower().union(arb(1))
    return -(abs(p - clipped_asin(q)).upper() * abs(sine - q).upper()).upper()
