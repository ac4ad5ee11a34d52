"""From the findings of a search to the result of its block."""

from __future__ import annotations

from typing import Any

import numpy as np

from topokura_exact.solvers.normal.listing import UnfoldedOrbits
from topokura_exact.solvers.normal.plan import winding_box
from topokura_exact.solvers.normal.problem import SearchProblem
from topokura_exact.solvers.normal.walk import Centre
from topokura_exact.states.blocks import BlockResult, Orbit, Undecided


def block_result(problem: SearchProblem, found: dict[str, Any], unfinished: str = "") -> BlockResult:
    """`unfinished` says why some of the box was not searched."""
    request, count = problem.request, found.get("count", 0)
    reason = "a cosine is too close to 0 to decide"
    if problem.generators:
        reason += ", here and in its symmetric images"
    undecided = [Undecided(reason, tuple(winding)) for winding in sorted(found.get("undecided", []))]
    leaders = np.array(sorted(found.get("leaders", [])), np.int64).reshape(-1, len(problem.order) + 1)
    members = zip(problem.windings(leaders[:, :-1]).tolist(), leaders[:, -1].tolist(), strict=True)
    return BlockResult(
        count,
        (count,) if count else (),
        UnfoldedOrbits(problem, leaders[:, :-1].tolist()) if request.keep_states else None,
        undecided=(*undecided, Undecided(unfinished)) if unfinished else tuple(undecided),
        orbits=tuple(Orbit(tuple(winding), size) for winding, size in sorted(members)),
        orbit_sizes=dict(sorted((int(key[5:]), n) for key, n in found.items() if key.startswith("size "))),
        evidence=_evidence(problem, found) if request.keep_evidence else None,
    )


def _evidence(problem: SearchProblem, found: dict[str, Any]) -> dict[str, Any]:
    return {
        "method": "search",
        "order": list(problem.order),
        "box": list(map(list, winding_box(problem.block))),
        "generators": list(map(list, problem.generators)),
        "records": found.get("records", []),
        "narrowed": "narrowed" in found,
    }


def centre_alone(problem: SearchProblem, centre: Centre | None) -> dict[str, Any]:
    """The findings that hold just this state, for a problem without symmetries."""
    if centre is None:
        return {}
    prefix = [centre.winding[j] for j in problem.order]
    found: dict[str, Any] = {"count": 1, "size 1": 1}
    if problem.request.keep_states:
        found["leaders"] = [[*prefix, 1]]
    if centre.witness:
        found["records"] = [{"kind": "state", "prefix": prefix, "orbit_size": 1, **centre.witness._asdict()}]
    return found
