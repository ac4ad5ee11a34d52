"""The Python side of the compiled loops: it loads one node at a time, and has the lemma narrow it.

docs/theory/search.md proves the lemma and the test for at most one state.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from topokura_exact.solvers.tree.evidence import Multipliers, Step
from topokura_exact.solvers.tree.loops import lemma, relaxation
from topokura_exact.solvers.tree.loops.matrices import negative_pivots
from topokura_exact.solvers.tree.loops.screening import by_rows, by_stiffness
from topokura_exact.solvers.tree.loops.workspace import ANGLE, COSINE, LAYOUT, SINE
from topokura_exact.solvers.tree.node import HALF_TURN, UNIT, Floats, Inequalities, Node
from topokura_exact.solvers.tree.problem import Problem

_SCREENINGS, _SCREENING_GAIN = 6, 0.3
_MODE_ENTRY = 2**24
"""With 128 entries of up to 2^20 in each sum, floats hold the product with the basis exactly."""
_INEQUALITY_ROUNDS, _INHERITED_INEQUALITIES = 3, 4


class Relaxed(NamedTuple):
    """The solution of a relaxation. It only guides where a node is split.

    `misfits` are the distances of the cells' points from their arcs, and `places` puts each winding in its range, from
    −1 to 1.
    """

    angles: Floats
    variances: Floats
    misfits: Floats
    places: Floats


class Bounds:
    """The workspace for one problem, which must fit. The ranges of the loaded node are narrowed by the lemma alone.

    If the problem keeps evidence, each use of the lemma is appended to `steps`.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.fits  # The compiled loops check no index.
        self.problem, self.steps = problem, list[Step]()
        block = problem.block
        self._cells, self._cycles = cells, cycles = block.size, block.cycle_count
        self.section, self.cycles = block.section.to_numpy(np.float64), block.cycles.to_numpy(np.float64).T
        self._multipliers = Multipliers(problem) if problem.keep_evidence else None
        self._span: tuple[float, float] | None = None
        self._winding: Any = ...
        self._space = np.zeros(1, LAYOUT)
        self._w = w = self._space[0]
        rows = np.vstack([self.cycles, problem.cuts])
        w["cells"], w["cycles"], w["rank"], w["rows"] = cells, cycles, problem.rank, len(rows)
        # Narrowing stops this short: far below the resolution it gains nothing, and is slow to verify.
        w["spared"] = min(max(problem.resolution / UNIT / 16, 2**8), 2**17)
        w["stable"] = problem.which != "all"
        for cell, column in enumerate(rows.T):
            places = np.flatnonzero(column)
            w["entry_row"][cell, : len(places)], w["entry"][cell, : len(places)] = places, column[places]
        for name, end in (("cycles_end", cycles), ("basis_end", cells), ("entries_end", len(rows))):
            w[name][:cells] = np.count_nonzero(rows[:end], axis=0)
        if problem.ends is not None:
            w["vertices"] = block.matrix.shape[1]
            w["tail"][:cells], w["head"][:cells] = zip(*problem.ends, strict=True)
        self._basis, self._frame = problem.cuts[: problem.rank], w["frame"][:cells, : problem.rank]
        self._frame[:] = self._basis.T
        w["sampled_low"][:] = 2 * HALF_TURN
        self._low, self._high = w["low"][: cells + cycles + 1], w["high"][: cells + cycles + 1]
        self._inequalities = w["inequality"][:, : max(problem.rank, w["vertices"])], w["inequality_rotates"]
        self._inequality_weights = w["multiplier"][cells + 1 :]

    def load(self, node: Node) -> None:
        """Make this node the one that the other methods work on."""
        w, cells, cycles = self._w, self._cells, self._cycles
        self._low[:], self._high[:] = node.low, node.high
        if node.span() != self._span:
            self._span, self._winding = node.span(), ...
            self.numbers = numbers = self.problem.numbers(*self._span)
            w["coupling"][:cells], w["coupling_radius"][:cells] = numbers.couplings
            w["flow"][:cells], w["flow_radius"][:cells] = numbers.flow
            w["offset"][:cycles], w["offset_radius"][:cycles] = numbers.offset
            w["flow_slope"][:cells], w["offset_slope"][:cycles] = numbers.flow_slope, numbers.offset_slope
        lemma.resample(self._space)
        self._place_origin()

    def ranges(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The lower and the upper ends of the loaded node, as far as it has been narrowed."""
        return tuple(self._low.tolist()), tuple(self._high.tolist())

    def screen(self) -> bool:
        """Apply the cheap proposals for as long as they pay. False if they empty the node."""
        for _ in range(_SCREENINGS):
            total = 0.0
            for propose in (by_rows, by_stiffness):
                gain = self._apply_all(propose(self._space))
                if gain == lemma.EMPTY:
                    return False
                total += gain
            if total <= _SCREENING_GAIN:
                break
        return True

    def relax(self, inherited: Inequalities | None) -> tuple[float, Inequalities]:
        """Solve the relaxation, starting from the parent's inequalities, and apply the multipliers that it proposes.

        It returns what `apply` does, summed over the proposals, and the inequalities that the children should start
        from.
        """
        space, (vectors, rotates) = self._space, self._inequalities
        self._place_origin()
        relaxation.set_up(space)
        count = 0 if inherited is None else len(inherited.rotates)
        if inherited is not None:
            vectors[:count], rotates[:count] = inherited
        for n in range(count):
            relaxation.impose(space, n)
        feasible = relaxation.iterate(space)
        proposals = relaxation.isolate(space) if feasible else 1
        for _ in range(_INEQUALITY_ROUNDS if self.problem.which != "all" else 0):
            before = count
            for kind in (0, 1) if feasible else ():
                if relaxation.separate(space, kind):
                    relaxation.impose(space, count)
                    count += 1
            if count == before:
                break
            feasible = relaxation.iterate(space)
        relaxation.conclude(space)
        kept = np.argsort(-self._inequality_weights[:count])[:_INHERITED_INEQUALITIES]
        return self._apply_all(proposals), Inequalities(vectors[kept], rotates[kept])

    def _apply_all(self, proposals: int) -> float:
        total = 0.0
        for proposal in range(proposals):
            gain = self.apply(proposal)
            if gain == lemma.EMPTY:
                return gain
            total += gain
        return total

    def apply(self, proposal: int) -> float:
        """Apply one proposal. Returns `lemma.EMPTY` if no wanted state is left, or else the shares lost."""
        if self._multipliers is None:
            gain = lemma.apply(self._space, proposal)
        else:
            low, high = self._low.copy(), self._high.copy()
            gain = lemma.apply(self._space, proposal)
            if gain == lemma.EMPTY:
                self.steps.append(("prune", self._multipliers.of(self._w, proposal)))
            elif gain:
                moved = np.flatnonzero((low != self._low) | (high != self._high)).tolist()
                ranges = [[j, int(self._low[j]), int(self._high[j])] for j in moved]
                self.steps.append(("narrow", self._multipliers.of(self._w, proposal), ranges))
        if gain > 0:
            lemma.resample(self._space)
        return gain

    def is_unstable(self) -> bool:
        """Whether the lowest mode of H at the greatest cosines empties the node. If not, it may narrow it.

        The screening looks for a negative square without pivoting, and can miss one behind a zero minor.
        """
        w = self._w
        if self.problem.which == "all":
            return False
        w["weights"][0], w["first"][1], w["rotates"][0] = 0, 1, 0
        w["vector"][0, : self.problem.rank] = self._modes()[:, 0]
        return self.apply(0) == lemma.EMPTY

    def index(self) -> int | None:
        """The index that H is proved to have, without being singular, on the whole widened node; else None.

        If it is not None and the windings are fixed, the node holds one state at most. Only a search for all states
        looks past the index 0.
        """
        below = negative_pivots(self._space, -1)
        if below == 0 or self.problem.which != "all":
            return 0 if below == 0 else None
        above = negative_pivots(self._space, 1)
        if min(below, above) < 0:
            # A leading minor may be near 0. In its rounded modes H is almost diagonal.
            modes = self._modes()
            try:
                self._frame[:] = self._basis.T @ np.rint(modes * (_MODE_ENTRY / np.abs(modes).max(0)))
                below, above = (negative_pivots(self._space, side) for side in (-1, 1))
            finally:
                self._frame[:] = self._basis.T
        return below if below == above >= 0 else None

    def _modes(self) -> Floats:
        """Approximate eigenvectors of H at the greatest cosines, scaled by its diagonal at rest, from the lowest."""
        couplings = self.numbers.couplings[0]
        scales = 1 / np.sqrt(self._basis**2 @ couplings)[:, None]
        scaled = self._basis * scales
        stiffness = (scaled * couplings * self._w["sample"][: self._cells, COSINE].max(1)) @ scaled.T
        return np.linalg.eigh(stiffness)[1] * scales if np.isfinite(stiffness).all() else np.eye(len(scales))

    def relaxed(self) -> Relaxed:
        """The solution of the last relaxation."""
        cells = self._cells
        means = self._w["average"][: cells + self._cycles]
        variances = self._w["variance"][:cells]
        if not math.isfinite(means.sum() + variances.sum()):
            means, variances = np.zeros_like(means), np.ones(cells)
        x = np.minimum(np.maximum(means[:cells, ANGLE], self._low[:cells] * UNIT), self._high[:cells] * UNIT)
        misfits = np.hypot(means[:cells, SINE] - np.sin(x), means[:cells, COSINE] - np.cos(x))
        return Relaxed(x, np.abs(variances), misfits, means[cells:, ANGLE])

    def _place_origin(self) -> None:
        """The energy equation needs fixed windings, and angles x₀ that have them."""
        w, cells = self._w, self._cells
        low = self._low[cells:-1].tolist()
        winding = low if low == self._high[cells:-1].tolist() else None
        if winding != self._winding:
            self._winding = winding
            w["wound"] = winding is not None and not self.numbers.offset_slope.any()
            if winding is not None:
                turns, (offset, radius) = math.tau * np.array(winding), self.numbers.offset
                error = radius * (1 + 2.0**-40) + (np.abs(turns) + np.abs(offset)) * 2.0**-43
                w["origin"][:cells] = self.section @ (turns - offset)
                w["origin_radius"][:cells] = np.abs(self.section) @ error
