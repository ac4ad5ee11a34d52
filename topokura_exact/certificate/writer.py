"""From a result to its certificate."""

from __future__ import annotations

import json
import os
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

from flint import fmpz

from topokura_exact.certificate.model import model_data, numbers, rank_witness, sparse, wholes
from topokura_exact.errors import InputError, expect_path
from topokura_exact.model.block import Block
from topokura_exact.runtime.files import atomic_write, check_writable
from topokura_exact.states.blocks import BlockResult, counts_by_index
from topokura_exact.states.results import States
from topokura_exact.verify.checker import Tally, product, symmetric_tally
from topokura_exact.verify.document import FORMAT, FREE_BYTES, MAX_EXPANSION, VERSION, Meter

_NO_EVIDENCE = "these states have no evidence for a certificate; solve with evidence=True"
_ONE_A_LINE = ("blocks", "proofs", "records", "separators", "states")


def save_certificate(states: States, path: str | os.PathLike[str]) -> None:
    """Write the model and the evidence for `model.states(evidence=True)`, compressed if the name ends in .gz.

    It warns if the certificate cannot cover all of the states, as with degenerate ones.
    """
    expect_path(path)
    if not isinstance(states, States):
        raise InputError(f"expected the result of Model.states, not a {type(states).__name__}")
    check_writable(path)
    content, total = _content(states)
    data = "".join([*_chunks(content), "\n"]).encode()
    with atomic_write(path) as stream:
        stream.write(_compressed(data) if os.fspath(path).lower().endswith(".gz") else data)
    if total.count < states.count:
        warnings.warn(
            f"the certificate covers {fmpz(total.count)} of the {fmpz(states.count)} states: it leaves out "
            "degenerate ones, and those past the limit on its list",
            stacklevel=2,
        )
    if states.finite is False:
        warnings.warn("the certificate does not cover the continua", stacklevel=2)


def _content(states: States) -> tuple[dict[str, Any], Tally]:
    meter = Meter(1 << 62)
    proofs: list[dict[str, Any]] = []
    known: dict[tuple[Block, int], tuple[int, Tally]] = {}
    sectors, totals = {}, []
    for name, solved in states.sectors.items():
        blocks, tallies = [], []
        for (cells, _, block), result in zip(solved.sector.blocks, solved.blocks, strict=True):
            if (key := (block, id(result))) not in known:
                proof, tally = _proof(block, result, states.which, chosen=bool(states.partitions))
                known[key] = len(proofs), tally
                proofs.append(proof)
            lattice = {"cells": cells, "cycles": sparse(block.cycles), "section": sparse(block.section)}
            blocks.append(lattice | {"proof": known[key][0]})
            tallies.append(known[key][1])
        totals.append(product(tallies, meter))
        sectors[name] = {
            "claim": _claim(totals[-1]),
            "flow": numbers(solved.sector.flow),
            **rank_witness(solved.sector.matrix),
            "blocks": blocks,
        }
    total = product(totals, meter)
    if states.which != "normal":  # A sector without cells has its one state, but completeness is not claimed.
        for sector in sectors.values():
            sector["claim"]["complete"] = False
        total = total._replace(complete=False)
    header = {"format": FORMAT, "version": VERSION, "which": states.which, "claim": _claim(total)}
    return header | {"model": model_data(states.system), "sectors": sectors, "proofs": proofs}, total


def _claim(tally: Tally) -> dict[str, Any]:
    return {"count": wholes([tally.count])[0], "by_index": wholes(tally.by_index), "complete": tally.complete}


def _proof(block: Block, result: BlockResult, which: str, *, chosen: bool) -> tuple[dict[str, Any], Tally]:
    """The proof for one block, and what the solver says it shows. A `chosen` partition is only listed."""
    tally = Tally(result.count, result.by_index, result.complete and which == "normal" and not chosen)
    if not chosen and block.cycle_count == 0 and result.complete:
        return {"method": "bridge"}, tally
    if not chosen and block.is_symmetric:
        regular = tally._replace(count=sum(result.by_index))
        return {"method": "symmetric cycle"}, regular if result.complete else symmetric_tally(
            block.size, which
        )
    if not result.count and not tally.complete:
        return {"method": "list", "states": []}, Tally(0, (), False)
    if which == "normal" and not chosen:
        from topokura_exact.certificate.search import overloaded_proof, search_proof

        if result.evidence is None:
            raise InputError(_NO_EVIDENCE)
        if result.evidence["method"] == "overloaded":
            return overloaded_proof(block, result.evidence["v"]), tally
        return search_proof(block, result.evidence, complete=result.complete), tally
    if result.states is None:
        raise InputError(_NO_EVIDENCE)
    from topokura_exact.certificate.listed import listed_proof

    proof = listed_proof(block, result)
    indices = Counter(record["index"] for record in proof["states"])
    return proof, Tally(indices.total(), counts_by_index(indices), False)


def _chunks(value: Any, key: str = "") -> Iterator[str]:
    """JSON with a line for each field and each record, so that it can be read and compared."""
    if key in _ONE_A_LINE and value:
        for place, item in enumerate(value):
            yield ",\n" if place else "[\n"
            yield from _chunks(item, "" if key == "proofs" else "record")
        yield "\n]"
    elif isinstance(value, dict) and key not in ("record", "claim"):
        for place, (name, item) in enumerate(value.items()):
            yield (",\n" if place else "{\n") + f'"{name}":'
            yield from _chunks(item, name)
        yield "\n}"
    else:
        yield json.dumps(value, separators=(",", ":"))


def _compressed(data: bytes) -> bytes:
    """Gzip without a date. What would expand past the checker's limit is packed more loosely."""
    packed = zlib.compress(data, 4, wbits=31)
    if len(data) <= FREE_BYTES + MAX_EXPANSION * len(packed):
        return packed
    packer = zlib.compressobj(wbits=31, strategy=zlib.Z_HUFFMAN_ONLY)
    return packer.compress(data) + packer.flush()
