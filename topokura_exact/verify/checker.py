"""Checking a whole certificate: each block by its method, then the claims about their product."""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from flint import arb, ctx, fmpz, fmpz_poly

from topokura_exact.errors import InputError
from topokura_exact.verify.document import Meter, Rejected, field, integer, integers, load, require
from topokura_exact.verify.lattice import Block, Model
from topokura_exact.verify.lemmas import Witness
from topokura_exact.verify.numbers import Numbers
from topokura_exact.verify.tiling import Tiling

MODEL_KEYS = ("dim", "boundary_lower", "boundary_upper", "omega", "coupling_lower", "coupling_upper")


class Tally(NamedTuple):
    """`count` distinct isolated states, the non-degenerate ones `by_index`; if `complete`, no other."""

    count: int  # type: ignore[assignment]
    by_index: tuple[int, ...]
    complete: bool


@dataclass(frozen=True)
class Checked:
    """What a certificate proves about `model`, which is as in the file. With a `reason` it proves nothing."""

    model: dict[str, Any]
    fingerprint: str
    which: str
    sectors: dict[str, Tally]
    total: Tally | None = None
    reason: str | None = None


def _fingerprint(model: Any) -> str:
    """The SHA-256 of the numbers that define a model."""
    text = json.dumps([model[key] for key in MODEL_KEYS], separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def check_file(path: str | os.PathLike[str], megabytes: int) -> Checked:
    """Check every claim of a certificate. A file that is none raises InputError."""
    try:
        content, meter = load(path, megabytes)
        with ctx.workprec(64):
            return _check(content, meter)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    except RecursionError:
        raise InputError(f"{os.fspath(path)}: it is nested too deeply") from None


def _check(content: Any, meter: Meter) -> Checked:
    data, which, sectors = (
        field(content, "model", dict),
        field(content, "which", str),
        field(content, "sectors", dict),
    )
    if which not in ("normal", "stable", "all") or not sectors or sectors.keys() - {"lower", "upper"}:
        raise InputError(
            "'which' must be normal, stable or all, and 'sectors' must hold lower, upper or both"
        )
    field(data, "dim", int), field(data, "name", str)
    for name in MODEL_KEYS[1:]:
        field(data, name, list)
    checked, place = Checked(data, _fingerprint(data), which, {}), "the model"
    try:
        model, proofs = Model(data, Numbers(meter)), field(content, "proofs", list)
        known: dict[Any, Tally] = {}
        for name in sorted(sectors):
            place, tallies = f"the {name} sector", []
            for number, (part, block) in enumerate(model.blocks(name, field(sectors, name, dict))):
                require(0 <= (proof := field(part, "proof", int)) < len(proofs), "a block has no proof")
                # Equal numbers are one object, and the states of a block depend on C, K and f alone.
                key = proof, tuple(map(tuple, block.cycles)), *map(id, block.couplings + block.flow)
                if key not in known:
                    place = f"the {name} sector, block {number}"
                    known[key] = _block_tally(block, proofs[proof], which)
                    place = f"the {name} sector"
                tallies.append(known[key])
            checked.sectors[name] = _as_claimed(product(tallies, meter), sectors[name], which)
        place = "the total"
        return replace(checked, total=_as_claimed(product(checked.sectors.values(), meter), content, which))
    except Rejected as reason:
        return replace(checked, sectors={}, reason=f"{place}: {reason}")


def product(tallies: Iterable[Tally], meter: Meter) -> Tally:
    """The states of independent parts. Their indices add, and one part without a state leaves none at all."""
    parts = Counter(tallies)
    degree = sum(times * max(len(part.by_index) - 1, 0) for part, times in parts.items())
    bits = sum(times * (part.count - 1).bit_length() for part, times in parts.items())
    meter.charge((1 + degree) * (1 + (bits >> 7)) * (1 + len(parts) // 8))
    powers = (fmpz_poly(list(part.by_index)) ** times for part, times in parts.items())
    return Tally(
        math.prod(part.count**times for part, times in parts.items()),
        tuple(map(int, math.prod(powers, start=fmpz_poly([1])).coeffs())),
        all(part.complete for part in parts) or any(part.complete and not part.count for part in parts),
    )


def _as_claimed(proved: Tally, parent: Any, which: str) -> Tally:
    claim = field(parent, "claim", dict)
    count, complete = integer(claim.get("count")), field(claim, "complete", bool)
    require(
        count == proved.count, f"it claims {fmpz(count)!s:.99} states, but proves {fmpz(proved.count)!s:.99}"
    )
    require(
        tuple(integers(claim, "by_index")) == proved.by_index, "the counts by index are not the proved ones"
    )
    require(not complete or (proved.complete and which == "normal"), "the claim to be complete is not proved")
    return proved._replace(complete=complete)


def _tally(indices: dict[int, int], complete: bool) -> Tally:
    highest = max((index for index, count in indices.items() if count), default=-1)
    return Tally(sum(indices.values()), tuple(indices.get(i, 0) for i in range(highest + 1)), complete)


def _block_tally(block: Block, proof: Any, which: str) -> Tally:
    block.meter.charge(100 + block.work)
    match field(proof, "method", str):
        case "bridge":
            return bridge_tally(block, which)
        case "symmetric cycle":
            require(len(block.cycles) == 1 and len(block.cycles[0]) == block.size, "it is not a single cycle")
            require(
                all(abs(entry) == 1 for _, entry in block.cycles[0]), "its cycle has an entry other than ±1"
            )
            changes = (block.numbers.sum([(1, k), (-1, block.couplings[0])]) for k in block.couplings)
            require(not any(map(block.numbers.sign, changes)), "its couplings differ")
            require(block.balances([{}] * block.size), "it is driven")
            block.meter.charge(block.size**2 >> 6 if which == "all" else 0)
            return symmetric_tally(block.size, which)
        case "search":
            complete = field(proof, "complete", bool)
            return _tally({0: Tiling(block, proof).count(complete)}, complete and which == "normal")
        case "list":
            return _listed_tally(block, field(proof, "states", list), which)
    raise InputError(f"{proof['method']!r:.30} is not a method of proof")


def bridge_tally(block: Block, which: str) -> Tally:
    """A cell on no cycle has K sin x = f."""
    require(block.size == 1 and not block.cycles, "it is not a single cell on no cycle")
    numbers = block.numbers
    slack = min(numbers.sign(numbers.sum([(1, block.couplings[0]), (s, block.flow[0])])) for s in (1, -1))
    if which == "all":
        return Tally(1 + slack, (1, 1) if slack > 0 else (), False)
    return _tally({0: int(slack > 0)}, which == "normal")


def symmetric_tally(size: int, which: str) -> Tally:
    """With j cells on the second branch, a class of states for each integer n with |4n − 2j| < |m − 2j|."""
    indices: Counter[int] = Counter()
    partitions = 1
    for j in range(size + 1 if which == "all" else 1):
        if width := abs(size - 2 * j):
            indices[j - (2 * j > size)] += partitions * ((2 * j + width - 1) // 4 - (2 * j - width) // 4)
        partitions = partitions * (size - j) // (j + 1)
    return _tally(indices, which == "normal")


def _listed_tally(block: Block, states: list[Any], which: str) -> Tally:
    """States are distinct if a periodic function takes different values on them."""
    indices: Counter[int] = Counter()
    marks = []
    for number, record in enumerate(states):
        witness = Witness(block, record)
        if not (state := witness.isolate(field(record, "radius_bits", int))):
            raise Rejected(f"the witness of state {number} does not prove it")
        index, angles = state
        require(
            index == field(record, "index", int), f"state {number} has index {index}, not {record['index']}"
        )
        require(which == "all" or index == 0, f"state {number} is not stable")
        indices[index] += 1
        with ctx.workprec(witness.bits + 64):
            require(
                which != "normal" or all(x.cos() > 0 for x in angles),
                f"state {number} is not shown to be normal",
            )
            marks.append(sum(((x + place).sin() for place, x in enumerate(angles, 1)), arb(0)))
    distinct = all(low < high for low, high in pairwise(sorted(marks, key=arb.mid)))
    require(distinct, "two of its states are not shown to differ")
    return _tally(indices, False)
