"""Valid certificates as data, and the checker's verdict on changed ones."""

import gzip
import json
import tempfile
from pathlib import Path

import topokura_exact as tk

THRESHOLD = "(3+sqrt(5))/4"
HOUSE = [(0, 1), (1, 2), (2, 3), (3, 4), (0, 4), (1, 4)]


def hexagon(w, coupling=1):
    return tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, w, f"-({w})"], coupling_lower=coupling)


def graph(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(edges), 0, **values)


# As version 1 wrote them: normal states of the dodecahedron's vertices, of simplex:8 (n = 2, lower), of hexagon(w)
# for w = 0.3, THRESHOLD and 3, and of ring:9; all states of ring:7 and of a driven HOUSE.
_VERSION_1 = json.loads(
    gzip.decompress((Path(__file__).parents[1] / "data" / "certificates_v1.json.gz").read_bytes())
)
MODELS = {name: json.dumps(content) for name, content in _VERSION_1.items()}


def certificate(name):
    """A fresh copy of a valid certificate of version 1."""
    return json.loads(MODELS[name])


def changed(content, path, value):
    """A copy with another value at the end of a path of keys."""
    parent = content = json.loads(json.dumps(content))
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return content


def verdict(content):
    """The verdict on data, or on the bytes of a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "c.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return tk.verify_certificate(path)


def refusal(content):
    """The reason for which a certificate is rejected, in either way."""
    try:
        result = verdict(content)
    except tk.InputError as error:
        return str(error)
    assert not result, "a changed certificate was accepted"
    assert (result.count, result.complete, result.statements) == (0, False, ())
    return result.reason


def proof(content, method="search"):
    return next(entry for entry in content["proofs"] if entry["method"] == method)


def claim(content, sector, by_index):
    """Make the claims fit changed evidence, so that only the evidence can give it away."""
    other = [entry["claim"]["by_index"] for name, entry in content["sectors"].items() if name != sector]
    assert other in ([], [[1]])
    for parent in (content, content["sectors"][sector]):
        parent["claim"] |= {"count": sum(by_index), "by_index": by_index}
