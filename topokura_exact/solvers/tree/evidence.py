"""The multipliers of a proposal as the integers that a certificate holds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from topokura_exact.solvers.tree.problem import Problem

if TYPE_CHECKING:
    from topokura_exact.solvers.tree.workspace import Workspace


def _sparse(values: Any) -> list[int]:
    return [number for place, value in enumerate(values) if value for number in (place, int(value))]


def _rounded(values: Any, bits: int) -> Any:
    return np.array([round(math.ldexp(value, bits)) for value in values.tolist()], object)


class Multipliers:
    """Rounds no more finely than the room that the lemma has left requires."""

    def __init__(self, problem: Problem) -> None:
        self._cuts = problem.cuts.astype(np.int64).astype(object)
        self._basis = problem.cuts[: problem.rank]
        self._reach = np.abs(problem.cuts)
        self._lengths = np.abs(problem.block.cycles.to_numpy(np.float64)).sum(0)
        self._exponent = problem.numbers(0.0, 1.0).exponent

    def of(self, w: Workspace, n: int) -> dict[str, Any]:
        """Proposal n, which has just been applied."""
        cells, cycles, rank, rows = int(w["cells"]), int(w["cycles"]), int(w["rank"]), int(w["rows"])
        weights = w["weights"][n, : rows + 1]
        a, v, energy = weights[:cycles], weights[cycles:rows], weights[rows:] * bool(w["wound"])
        places = range(w["first"][n], w["first"][n + 1])
        p = [w["vector"][place, :rank] for place in places if not w["rotates"][place]]
        b = [w["vector"][place, : w["vertices"]] for place in places if w["rotates"][place]]
        couplings, load = w["coupling"][:cells], w["coupling"][:cells] + np.abs(w["flow"][:cells])

        # Rounding to 2^-2·bits, and the vectors to 2^-bits, moves the bound by less than these sums say.
        linear = (a != 0) @ (7 * self._lengths + 7 + 2 * np.abs(w["offset"][:cycles]))
        linear += (v != 0) @ self._reach @ load
        linear += (energy[0] != 0) * (4 + np.abs(w["origin"][:cells])) @ load
        spread = self._reach[:rank].sum(0)
        linear += (len(p) * spread**2 + 4 * len(b)) @ couplings
        quadratic = sum(np.abs(vector @ self._basis) * spread @ couplings for vector in p)
        quadratic += sum(4 * np.abs(vector).max() * couplings.sum() for vector in b)
        room = float(w["room"]) / 4
        bits = math.ceil(math.log2(max(math.sqrt(linear / room), quadratic / room)))

        found = {
            "a": _sparse(_rounded(a, 2 * bits)),
            "v": _sparse(_rounded(v, 2 * bits) @ self._cuts) if v.any() else [],
            "e": _rounded(energy, 2 * bits)[0],
            "p": [line for vector in p if (line := _sparse(_rounded(vector, bits) @ self._cuts[:rank]))],
            "b": [line for vector in b if (line := _sparse(_rounded(vector, bits)))],
            "s": self._exponent if a.any() else 0,
        }
        return {name: value for name, value in found.items() if value}
