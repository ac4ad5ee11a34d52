"""Checks a whole certificate: each block by its method, and then the claims about their product.

docs/theory/certificates.md proves that this suffices, under "From the model to blocks".
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from flint import ctx, fmpz

from topokura_exact.errors import InputError
from topokura_exact.verify import version1
from topokura_exact.verify.document import (
    EXTENDED_VERSION,
    FORMAT,
    OBSTACLES,
    SECTORS_VERSION,
    TERMS_VERSION,
    Rejected,
    field,
    integer,
    integers,
    only,
    require,
)
from topokura_exact.verify.lattice import Block, Model
from topokura_exact.verify.listed import Listed
from topokura_exact.verify.numbers import Numbers
from topokura_exact.verify.squares import check_squares
from topokura_exact.verify.stream import Reader, opened
from topokura_exact.verify.synchrony import check_synchrony
from topokura_exact.verify.tally import Tally, bridge_tally, product, uniform_ring_tally
from topokura_exact.verify.terms import Equations, listed_tally
from topokura_exact.verify.tiling import count_by_interval, count_by_search
from topokura_exact.verify.tree import Tree
from topokura_exact.verify.zones import FOLDS, zone

MODEL_KEYS = ("dim", "boundary_lower", "boundary_upper", "omega", "coupling_lower", "coupling_upper")
LAG_KEYS = ("lag_lower", "lag_upper")
TERM_KEYS = ("dim", "angles", "omega", "terms")
_HEADER = "format version which claim model sectors"
_TERMS_HEADER = "format version which claim model basis coordinates"
_METHODS = {
    "bridge": "",
    "symmetric cycle": "",
    "synchrony": "weights",
    "squares": "symmetries bits pairs tests weights",
    "interval": "records",
    "list": "records",
    "search": "complete narrowed box order generators records",
    "tree": "normal zones records",
}


@dataclass(frozen=True)
class Checked:
    """The outcome of a check. If there is a `reason`, the certificate is rejected and proves nothing.

    Otherwise `sectors` and `total` count the states of the kind `which` in `model`, which is as the file has it.
    A model that is given by terms has all its angles in the upper sector. `obstacles` has the sector and the entry of
    each block that names one, and `methods` are those that the blocks were proved by.
    """

    model: dict[str, Any]
    fingerprint: str
    which: str
    sectors: dict[str, Tally]
    total: Tally | None = None
    reason: str | None = None
    obstacles: tuple[tuple[str, Any], ...] = ()
    methods: frozenset[str] = frozenset()


def _fingerprint(model: Any) -> str:
    """Return the SHA-256 of the numbers that define a model."""
    lags = [model.get(key) for key in LAG_KEYS] if model.keys() & LAG_KEYS else []
    keys = TERM_KEYS if "terms" in model else MODEL_KEYS
    text = json.dumps([model[key] for key in keys] + lags, separators=(",", ":"), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def check_file(path: str | os.PathLike[str], megabytes: int) -> Checked:
    """Check every claim of a certificate, holding at most `megabytes` of its text at once.

    A false or unproved claim gives a result with a `reason`. A file that is unreadable, malformed or past a limit
    raises InputError, with the path in its message.
    """
    try:
        with opened(path, megabytes) as reader, ctx.workprec(64):
            content = _content(reader)
            return (_check_terms if content["version"] == TERMS_VERSION else _check)(content, reader)
    except InputError as error:
        raise type(error)(f"{os.fspath(path)}: {error}") from None
    except RecursionError:
        raise InputError(f"{os.fspath(path)}: it is nested too deeply") from None


def _content(reader: Reader) -> Any:
    """Read a certificate and validate its outer fields, or raise InputError.

    If the proofs and records come last in their objects, they are iterators that read the file as they advance.
    """

    def has_header(content: dict[str, Any]) -> bool:
        headers = ((SECTORS_VERSION, _HEADER), (TERMS_VERSION, _TERMS_HEADER), (EXTENDED_VERSION, _HEADER))
        return any(content.keys() >= set(keys.split()) and content["version"] == n for n, keys in headers)

    def has_fields(proof: dict[str, Any]) -> bool:
        return {*proof, "records"} == {"method", *_METHODS.get(str(proof.get("method")), "").split()}

    content = reader.fields("proofs", has_header, lambda: reader.fields("records", has_fields, reader.value))
    if not isinstance(content, dict) or not isinstance(content.get("proofs"), Iterator):
        reader.finish()
        reader.check_size()
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError("it is not a certificate; `topokura states --certificate FILE` writes one")
    if field(content, "version", int) not in range(1, EXTENDED_VERSION + 1):
        raise InputError(
            f"it has version {content['version']}, and only those up to {EXTENDED_VERSION} are known here"
        )
    has_terms = content["version"] == TERMS_VERSION
    only(content, f"{_TERMS_HEADER if has_terms else _HEADER} proofs")
    data, sectors = field(content, "model", dict), {} if has_terms else field(content, "sectors", dict)
    if (
        field(content, "which", str) not in ("normal", "stable", "all")
        or not (sectors or has_terms)
        or sectors.keys() - {"lower", "upper"}
    ):
        raise InputError(
            "'which' must be normal, stable or all, and 'sectors' must hold lower, upper or both"
        )
    keys = TERM_KEYS if has_terms else MODEL_KEYS
    only(data, " ".join(["name", *keys, *(() if has_terms or content["version"] == 1 else LAG_KEYS)]))
    if field(data, "dim", int) < 0:
        raise InputError("'dim' is negative")
    field(data, "name", str)
    for name in keys[1:]:
        field(data, name, list)
    for sector in sectors.values():
        only(sector, "claim flow modulus pivots blocks")
    for parent in (content, *sectors.values()):
        only(field(parent, "claim", dict), "count by_index complete")
    return content


def _items(parent: Any, key: str) -> Iterator[Any]:
    """Iterate over a list, whether it was read at once or is still being streamed."""
    items = parent.get(key)
    return items if isinstance(items, Iterator) else iter(field(parent, key, list))


def _check(content: Any, reader: Reader) -> Checked:
    """Derive the blocks from the model, check a proof for each, and compare the products with the claims."""
    data, which, sectors, version = (content[key] for key in ("model", "which", "sectors", "version"))
    checked, place = Checked(data, _fingerprint(data), which, {}), "the model"
    try:
        model = Model(data, Numbers(reader.meter), version)
        users: dict[int, dict[Any, tuple[str, Block]]] = {}
        uses: dict[str, list[Any]] = {}
        obstacles = []
        for name in sorted(sectors):
            place, uses[name] = f"the {name} sector", []
            for number, (part, block) in enumerate(model.blocks(name, sectors[name])):
                # Equal numbers are one object, and the states of a block depend on C, K, f and the offset alone.
                offset = (frozenset(angle.items()) for angle in block.offset)
                position = field(part, "proof", int)
                key = (position, *map(tuple, block.cycles), *map(id, block.couplings + block.flow), *offset)
                users.setdefault(position, {}).setdefault(key, (f"{place}, block {number}", block))
                uses[name].append(key)
                if "obstacle" in part:
                    _check_obstacle(part["obstacle"], block.size)
                    obstacles.append((name, part))
        tallies, methods, proofs = {}, set(), enumerate(_items(content, "proofs"))
        for position, proof in proofs:
            blocks = users.get(position, {})
            if version == 1:
                version1.check_fields(proof)
            else:
                place = f"proof {position}"
                require(len(blocks) == 1, "it is about no block, or about blocks that differ")
            for key, (place, block) in blocks.items():  # noqa: B007
                own = version1.upgraded(block, proof) if version == 1 else proof
                tallies[key] = block_tally(block, own, which, (following for _, following in proofs))
                methods.add(own["method"])
        reader.finish()
        for name, keys in uses.items():
            place = f"the {name} sector"
            require(all(key in tallies for key in keys), "a block has no proof")
            checked.sectors[name] = _as_claimed(
                product(map(tallies.__getitem__, keys), reader.meter), sectors[name]
            )
        place = "the total"
        total = _as_claimed(product(checked.sectors.values(), reader.meter), content)
        return replace(checked, total=total, obstacles=tuple(obstacles), methods=frozenset(methods))
    except Rejected as reason:
        return replace(checked, sectors={}, reason=f"{place}: {reason}")


def _check_obstacle(data: Any, size: int) -> None:
    """Raise InputError unless this has the form of an obstacle. It proves nothing."""
    only(data, "kind microradians")
    kind, angles = field(data, "kind", str), integers(data, "microradians", size)
    if kind not in OBSTACLES or max(map(abs, angles)) > 3_141_593:
        raise InputError("an obstacle is of no known kind, or has an angle past π")


def _check_terms(content: Any, reader: Reader) -> Checked:
    """Check a proof for each listed state of a model that is given by terms, and compare them with the claim."""
    data, which = content["model"], content["which"]
    checked, place = Checked(data, _fingerprint(data), which, {}), "the model"
    try:
        equations, place = Equations(content, Numbers(reader.meter)), "the list"
        tally = listed_tally(equations, _items(content, "proofs"), which)
        reader.finish()
        total = _as_claimed(tally, content)
        return replace(checked, sectors={"upper": total}, total=total)
    except Rejected as reason:
        return replace(checked, reason=f"{place}: {reason}")


def _as_claimed(proved: Tally, parent: Any) -> Tally:
    """Return the proved tally, complete only if the `claim` of `parent` says so.

    Raises Rejected if the counts differ, or if completeness is claimed and not proved.
    """
    claim = field(parent, "claim", dict)
    count, complete = integer(claim.get("count")), field(claim, "complete", bool)
    require(
        count == proved.count, f"it claims {fmpz(count)!s:.99} states, but proves {fmpz(proved.count)!s:.99}"
    )
    require(
        tuple(integers(claim, "by_index")) == proved.by_index, "the counts by index are not the proved ones"
    )
    require(not complete or proved.complete, "the claim to be complete is not proved")
    return proved._replace(complete=complete)


def block_tally(block: Block, proof: Any, which: str, following: Iterator[Any]) -> Tally:
    """Check a proof about a block, and return the states of the kind `which` that it establishes.

    A tree that leaves the normal states to another proof takes that from `following`. Raises Rejected if the evidence
    does not hold.
    """
    block.meter.charge(100 + block.work)
    if (method := field(proof, "method", str)) not in _METHODS:
        raise InputError(f"{method!r:.30} is not a method of proof")
    only(proof, f"method {_METHODS[method]}")
    match method:
        case "bridge":
            return bridge_tally(block, which)
        case "symmetric cycle":
            return uniform_ring_tally(block, which)
        case "synchrony":
            check_synchrony(block, proof)
            return Tally(1, (1,), which != "all")
        case "squares":
            require(block.version >= EXTENDED_VERSION, f"a sum of squares needs version {EXTENDED_VERSION}")
            check_squares(block, proof)
            return Tally(1, (1,), which != "all")
        case "interval":
            return Tally.of({0: count_by_interval(block, _items(proof, "records"))}, which == "normal")
        case "search":
            count = count_by_search(block, proof, _items(proof, "records"))
            return Tally.of({0: count}, proof["complete"] and which == "normal")
        case "list":
            listed = Listed(block, which)
            for record in _items(proof, "records"):
                listed.add(record)
            listed.check_distinct()
            return Tally.of(listed.indices, False)
    return _tree_tally(block, proof, which, following)


def _tree_tally(block: Block, proof: Any, which: str, following: Iterator[Any]) -> Tally:
    """Check a tree with its zones and listed states. The tally is complete, or else Rejected is raised."""
    zones, has_normal = (
        [zone(block, data) for data in field(proof, "zones", list)],
        field(proof, "normal", bool),
    )
    require(which != "normal", "a tree is about stable states, or all")
    are_folds = all(data["lemma"] in FOLDS for data in proof["zones"])
    require(which == "stable" or are_folds, "a zone is only free of stable states")
    listed, begun = Listed(block, which), False
    tree = Tree(block, listed, zones, has_normal=has_normal)
    for record in _items(proof, "records"):
        if begun := begun or (type(record) is dict and "node" in record):
            tree.visit(record)
        else:
            listed.add(record)
    tree.finish()
    listed.check_distinct()
    if has_normal:
        normal = block_tally(block, next(following, None), "normal", following)
        require(
            normal.complete and normal.count == listed.normal,
            "its list is not shown to have every normal state",
        )
    return Tally.of(listed.indices, True)
