"""The Python side of the compiled loops: it loads one node at a time, and has the lemma narrow it.

docs/theory/search.md proves the lemma and the test for at most one state.
"""

from __future__ import annotations

import weakref
from collections import deque
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from topokura_exact.solvers.tree.evidence import Multipliers, Step
from topokura_exact.solvers.tree.loops import branching, lemma, narrowing, precedence
from topokura_exact.solvers.tree.loops.matrices import negative_pivots
from topokura_exact.solvers.tree.loops.workspace import ANGLE, COSINE, LAYOUT
from topokura_exact.solvers.tree.node import HALF_TURN, UNIT, Decision, Floats, Inequalities, Node
from topokura_exact.solvers.tree.problem import Problem

if TYPE_CHECKING:
    from topokura_exact.solvers.tree.orbits import Action

_MODE_ENTRY = 2**24
"""With 128 entries of up to 2^20 in each sum, floats hold the product with the basis exactly."""
_SPARE_WORKSPACES: deque[NDArray[Any]] = deque(maxlen=2)


def _workspace(owner: object) -> NDArray[Any]:
    """A workspace that is the owner's while that lives. The pages of a new one cost more than a small search."""
    try:
        space = _SPARE_WORKSPACES.pop()
    except IndexError:
        space = np.zeros(1, LAYOUT)
    weakref.finalize(owner, _SPARE_WORKSPACES.append, space)
    return space


class Bounds:
    """The workspace for one problem, which must fit. Only the lemma and symmetry narrow the loaded node.

    If the problem keeps evidence, each use of the lemma is appended to `steps`.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.fits  # The compiled loops check no index.
        assert not problem.keep_evidence or (problem.max_index is None and problem.energies is None)
        self.problem, self.steps = problem, list[Step]()
        block = problem.block
        self._cells, self._cycles = cells, cycles = block.size, block.cycle_count
        self.section, self.cycles = block.section.to_numpy(np.float64), block.cycles.to_numpy(np.float64).T
        self._multipliers = Multipliers(problem) if problem.keep_evidence else None
        self._span: tuple[float, float] | None = None
        self._space = _workspace(self)
        self._w = w = self._space[0]
        rows = np.vstack([self.cycles, problem.cuts])
        w["cells"], w["cycles"], w["rank"], w["rows"] = cells, cycles, problem.rank, len(rows)
        # Narrowing stops this short: far below the resolution it gains nothing, and is slow to verify.
        w["spared"] = min(max(problem.resolution / UNIT / 16, 2**8), 2**17)
        w["stable"], w["skips_normal"], w["pauses"] = (
            problem.wants_no_unstable,
            problem.skip_normal,
            problem.keep_evidence,
        )
        # The index 0 is left to the inequalities of stability.
        w["max_index"], w["levels"] = min(problem.max_index or 0, problem.rank), len(problem.levels)
        w["level"][: len(problem.levels)] = problem.levels
        w["section"][:cycles, :cells] = self.section.T
        places = np.argsort(rows == 0, axis=0, kind="stable")
        w["entry_row"][:cells, : len(rows)] = places.T
        w["entry"][:cells, : len(rows)] = rows[places, np.arange(cells)].T
        counts = np.cumsum(np.vstack([np.zeros(cells), rows]) != 0, axis=0)
        for name, end in (("cycles_end", cycles), ("basis_end", cells), ("entries_end", len(rows))):
            w[name][:cells] = counts[end]
        w["vertices"] = 0 if problem.ends is None else block.matrix.shape[1]
        if problem.ends is not None:
            w["tail"][:cells], w["head"][:cells] = zip(*problem.ends, strict=True)
        self._basis, self._frame = problem.cuts[: problem.rank], w["frame"][:cells, : problem.rank]
        self._frame[:] = self._basis.T
        w["sample"][: cells + cycles + 1], w["sampled_low"][:] = 0, 2 * HALF_TURN
        self._low, self._high = w["low"][: cells + cycles + 1], w["high"][: cells + cycles + 1]
        self._inequalities = w["inequality"][:, : max(problem.rank, w["vertices"])], w["inequality_rotates"]
        self._inherited = self._space["inherited"]
        self._upper, self._effects = np.empty((0, 2), np.int64), np.empty(0, np.int8)

    def load(self, node: Node) -> None:
        """Make this node the one that the other methods work on."""
        w, cells, cycles = self._w, self._cells, self._cycles
        self._low[:], self._high[:] = node.low, node.high
        if node.span() != self._span:
            self._span = node.span()
            self.numbers = numbers = self.problem.numbers(*self._span)
            w["coupling"][:cells], w["coupling_radius"][:cells] = numbers.couplings
            w["flow"][:cells], w["flow_radius"][:cells] = numbers.flow
            w["offset"][:cycles], w["offset_radius"][:cycles] = numbers.offset
            w["flow_slope"][:cells], w["offset_slope"][:cycles] = numbers.flow_slope, numbers.offset_slope
        self._inherited[0] = count = 0 if node.hint is None else len(node.hint.rotates)
        if node.hint is not None and count:
            self._inequalities[0][:count], self._inequalities[1][:count] = node.hint
        narrowing.prepare(self._space)

    def ranges(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The lower and the upper ends of the loaded node, as far as it has been narrowed."""
        return tuple(self._low.tolist()), tuple(self._high.tolist())

    def inequalities(self) -> Inequalities | None:
        """Those of the last relaxation that the children should start from."""
        count, (vectors, rotates) = self._inherited[0], self._inequalities
        return Inequalities(vectors[:count].copy(), rotates[:count].copy()) if count else None

    def keep_first(self, decisions: Sequence[Decision], action: Action) -> int:
        """Remove states that have an image earlier in the tree. It returns 0 if none is left.

        Otherwise it returns how many elements, with the identity, may be of use below this node.
        """
        if not len(self._effects):
            self._upper = np.empty((len(action.turns), 2), np.int64)
            self._effects = np.empty(action.images.shape[1], np.int8)
        rows = np.fromiter(chain.from_iterable(decisions), np.int64, 3 * len(decisions)).reshape(-1, 3)
        useful = precedence.keep_first(self._space, rows, *action, self._upper, self._effects)
        if useful:
            narrowing.prepare(self._space)
        return useful

    @property
    def keeping(self) -> NDArray[np.bool_]:
        """Which elements were found by `keep_first` to keep the far decisions."""
        flags: NDArray[np.bool_] = self._effects == precedence.KEEPS
        return flags

    def narrow(self) -> bool:
        """Apply proposals for as long as they pay. False if they empty the node, or leave only normal states."""
        if self._multipliers is None:
            return narrowing.advance(self._space) == narrowing.DONE
        while True:
            low, high = self._low.copy(), self._high.copy()
            outcome = narrowing.advance(self._space)
            if outcome in (narrowing.DONE, narrowing.NORMAL):
                self.steps += [("normal",)] if outcome == narrowing.NORMAL else []
                return outcome == narrowing.DONE
            multipliers = self._multipliers.of(self._w, int(self._w["applied"]) - 1)
            if outcome == narrowing.EMPTIED:
                self.steps.append(("prune", multipliers))
                return False
            moved = np.flatnonzero((low != self._low) | (high != self._high)).tolist()
            self.steps.append(
                ("narrow", multipliers, [[j, int(self._low[j]), int(self._high[j])] for j in moved])
            )

    def apply(self, proposal: int) -> float:
        """Apply one proposal. Returns `lemma.EMPTY` if no wanted state is left, or else the shares lost."""
        w = self._w
        w["stage"], w["applied"], w["proposals"], w["gain"] = narrowing.LAST, proposal, proposal + 1, 0
        return float(w["gain"]) if self.narrow() else lemma.EMPTY

    def is_unstable(self) -> bool:
        """Whether the lowest mode of H at the greatest cosines empties the node. If not, it may narrow it.

        The screening looks for a negative square without pivoting, and can miss one behind a zero minor.
        """
        w = self._w
        if not self.problem.wants_no_unstable:
            return self.problem.max_index is not None and self._pivots_in_modes()[1] > self.problem.max_index
        w["weights"][0], w["first"][1], w["rotates"][0] = 0, 1, 0
        w["vector"][0, : self.problem.rank] = self._modes()[:, 0]
        return self.apply(0) == lemma.EMPTY

    def index(self) -> int | None:
        """The index that H is proved to have, without being singular, on the whole widened node; else None.

        If it is not None and the windings are fixed, the node holds one state at most. Only a search for all states
        looks past the index 0.
        """
        below = negative_pivots(self._space, -1)
        if below == 0 or self.problem.wants_no_unstable:
            return 0 if below == 0 else None
        above = negative_pivots(self._space, 1)
        if min(below, above) < 0:
            below, above = self._pivots_in_modes()
        return below if below == above >= 0 else None

    def _pivots_in_modes(self) -> tuple[int, int]:
        """`negative_pivots` on both sides. A leading minor may be near 0, but in its modes H is almost diagonal."""
        modes = self._modes()
        try:
            self._frame[:] = self._basis.T @ np.rint(modes * (_MODE_ENTRY / np.abs(modes).max(0)))
            return negative_pivots(self._space, -1), negative_pivots(self._space, 1)
        finally:
            self._frame[:] = self._basis.T

    def _modes(self) -> Floats:
        """Approximate eigenvectors of H at the greatest cosines, scaled by its diagonal at rest, from the lowest."""
        couplings = self.numbers.couplings[0]
        scales = 1 / np.sqrt(self._basis**2 @ couplings)[:, None]
        scaled = self._basis * scales
        stiffness = (scaled * couplings * self._w["sample"][: self._cells, COSINE].max(1)) @ scaled.T
        return np.linalg.eigh(stiffness)[1] * scales if np.isfinite(stiffness).all() else np.eye(len(scales))

    def point(self) -> Floats:
        """The angles of the last relaxation, moved into their ranges."""
        cells = self._cells
        means = np.nan_to_num(self._w["average"][:cells, ANGLE])
        angles: Floats = np.clip(means, self._low[:cells] * UNIT, self._high[:cells] * UNIT)
        return angles

    def split_winding(self) -> tuple[int, int]:
        """An open winding's coordinate, and the last value for the first child."""
        return branching.split_winding(self._space)

    def split_range(self) -> tuple[int, int] | None:
        """A coordinate and the place to split it, or None if no range is wider than the resolution."""
        split = branching.split_range(self._space, max(self.problem.resolution / UNIT, 1.0))
        return split if split[0] >= 0 else None
