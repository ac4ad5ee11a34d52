"""The proof for one block, by the method that suits what its solver has left."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from topokura_exact.certificate.model import as_checked, whole, wholes
from topokura_exact.errors import InputError
from topokura_exact.model.block import Block
from topokura_exact.runtime.control import Control
from topokura_exact.states.blocks import BlockResult, Request, Which
from topokura_exact.verify.tally import Tally, symmetric_tally

_NO_EVIDENCE = "these states have no evidence for a certificate; solve with evidence=True"
MAX_CELLS_ON_A_CYCLE, MAX_SECONDS_FOR_A_CYCLE = 64, 60


class Proved(NamedTuple):
    """One proof, or a tree and the proof of its normal states; and what the solver says that they show."""

    proofs: list[dict[str, Any]]
    tally: Tally


def prove(block: Block, result: BlockResult, which: Which, *, chosen: bool = False) -> Proved:
    """The states of a `chosen` partition are only listed."""
    tally = Tally(result.count, result.by_index, result.complete and not chosen)
    is_regular = result.count == sum(result.by_index) and not result.continua
    if not chosen and block.cycle_count == 0 and result.complete:
        return Proved([{"method": "bridge"}], tally)
    if not chosen and block.is_uniform:
        regular = Tally(sum(result.by_index), result.by_index, is_regular or which != "all")
        shown = regular if result.complete else symmetric_tally(as_checked(block), which)
        return Proved([{"method": "symmetric cycle"}], shown)
    if not result.count and not tally.complete:
        return Proved([{"method": "list", "records": []}], Tally(0, (), False))
    if which == "normal" and not chosen:
        return Proved([_normal_proof(block, result)], tally)
    if result.states is None:
        raise InputError(_NO_EVIDENCE)
    from topokura_exact.certificate.listed import listed_records

    records, indices = listed_records(block, result)
    if tally.complete and (is_regular or which != "all") and indices.total() == result.count:
        evidence = _searched_cycle(block, which) if block.cycle_count == 1 else result.evidence
        if evidence and (proofs := _complete_proofs(block, evidence, records)):
            return Proved(proofs, tally)
    return Proved([{"method": "list", "records": records}], Tally.of(indices, False))


def _normal_proof(block: Block, result: BlockResult) -> dict[str, Any]:
    from topokura_exact.certificate.search import interval_proof, overloaded_proof, search_proof

    if result.evidence is None:
        raise InputError(_NO_EVIDENCE)
    if result.evidence["method"] == "overloaded":
        return overloaded_proof(block, result.evidence["v"])
    if result.evidence["method"] == "monotone":
        return interval_proof(block, *result.evidence["windings"])
    return search_proof(block, result.evidence, complete=result.complete)


def _searched_cycle(block: Block, which: Which) -> dict[str, Any] | None:
    """The solver of one cycle leaves no evidence, so the general search is asked for its tree."""
    if block.size > MAX_CELLS_ON_A_CYCLE:
        return None
    from topokura_exact.solvers.branches import many_cycle_states

    result = many_cycle_states(block, Request(which, keep_evidence=True), Control(MAX_SECONDS_FOR_A_CYCLE))
    return result.evidence if result.complete else None


def _complete_proofs(block: Block, evidence: dict[str, Any], states: Iterable[Any]) -> list[dict[str, Any]]:
    """None at all if the tree rests on a region that the checker has no lemma for."""
    if evidence["method"] == "synchrony":
        return [{"method": "synchrony", "weights": evidence["weights"]}]
    regions, normal = evidence["regions"], evidence.get("normal")
    used = (
        sorted({step[1] for visit in evidence["records"] for step in visit["steps"] if step[0] == "region"})
        if regions
        else []
    )
    if any(regions[number] is None for number in used) or (normal is not None and not normal.complete):
        return []
    visits = _visits(evidence["records"], {number: place for place, number in enumerate(used)})
    tree = {"method": "tree", "normal": normal is not None, "zones": [regions[number] for number in used]}
    return [
        tree | {"records": chain(states, visits)},
        *([] if normal is None else prove(block, normal, "normal").proofs),
    ]


def _visits(records: Iterable[Any], zones: dict[int, int]) -> Iterator[dict[str, Any]]:
    for visit in records:
        yield {"node": visit["node"], "steps": [_step(step, zones) for step in visit["steps"]]}


def _step(step: list[Any], zones: dict[int, int]) -> list[Any]:
    if step[0] == "region":
        return ["region", zones[step[1]]]
    if step[0] not in ("prune", "narrow"):
        return step
    cut = {
        key: whole(value)
        if key in ("e", "s")
        else wholes(value)
        if key in ("a", "v")
        else list(map(wholes, value))
        for key, value in step[1].items()
        if value
    }
    return [step[0], cut, *step[2:]]
