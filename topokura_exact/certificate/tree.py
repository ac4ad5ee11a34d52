"""The evidence of the tree search as a proof of the method "tree". docs/theory/certificates.md has the format."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import chain
from typing import Any

from topokura_exact.certificate.model import Json, whole, wholes
from topokura_exact.solvers.torus.zones import Zone, ZoneProof
from topokura_exact.solvers.tree.evidence import RoundedMultipliers, Step, TreeEvidence


def tree_proof(evidence: TreeEvidence, states: Iterable[Any]) -> Json | None:
    """The proof, with the records of the `states` first. None if it needs a zone that the checker has no lemma for."""
    steps = (step for visit in evidence.visits for step in visit["steps"]) if evidence.zones else ()
    used = sorted({step[1] for step in steps if step[0] == "region"})
    zones = [_zone(zone, zone.proof) for zone in map(evidence.zones.__getitem__, used) if zone.proof]
    if len(zones) < len(used):
        return None
    places = {number: place for place, number in enumerate(used)}
    visits = (
        {"node": visit["node"], "steps": [_step(step, places) for step in visit["steps"]]}
        for visit in evidence.visits
    )
    return {"method": "tree", "normal": True, "zones": zones, "records": chain(states, visits)}


def _zone(zone: Zone, proof: ZoneProof) -> Json:
    return {
        "lemma": proof.lemma,
        "centre": list(map(str, proof.half_turns)),
        "radius": [str(Fraction(radius)) for radius in zone.radius.tolist()],
        "cells": list(proof.cells),
        "vectors": [list(map(str, vector)) for vector in proof.vectors],
    }


def _step(step: Step, places: Mapping[int, int]) -> list[object]:
    """A step as the file has it. Only the zones that are used are written, so their numbers change."""
    if step[0] == "region":
        return ["region", places[step[1]]]
    if step[0] == "prune" or step[0] == "narrow":
        return [step[0], _multipliers(step[1]), *step[2:]]
    return list(step)


def _multipliers(multipliers: RoundedMultipliers) -> dict[str, object]:
    def written(value: Any) -> object:
        if isinstance(value, int):
            return whole(value)
        return list(map(wholes, value)) if isinstance(value[0], list) else wholes(value)

    return {name: written(value) for name, value in multipliers.items()}
