"""Valid certificates as data, and the checker's verdict on changed ones."""

import json
import tempfile
from functools import cache
from pathlib import Path

import topokura_exact as tk

THRESHOLD = "(3+sqrt(5))/4"
HOUSE = [(0, 1), (1, 2), (2, 3), (3, 4), (0, 4), (1, 4)]


def hexagon(w, coupling=1):
    return tk.Model(tk.catalog.ring(6), omega=[0, 0, 0, 0, w, f"-({w})"], coupling_lower=coupling)


def graph(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(edges), 0, **values)


MODELS = {
    "dodecahedron": (lambda: tk.Model(tk.catalog.by_name("dodecahedron"), 0), "normal"),
    "simplex": (lambda: tk.Model(tk.catalog.simplex(8), 2), "normal", "lower"),
    "driven": (lambda: hexagon("0.3"), "normal"),
    "threshold": (lambda: hexagon(THRESHOLD), "normal"),
    "overloaded": (lambda: hexagon(3), "normal"),
    "ring": (lambda: tk.Model(tk.catalog.ring(9)), "normal"),
    "ring, all": (lambda: tk.Model(tk.catalog.ring(7)), "all"),
    "house": (lambda: graph(HOUSE, omega=["0.1", "-0.2", "0.3", "-0.15", "-0.05"]), "all"),
}


@cache
def _text(name):
    build, which, *sector = MODELS[name]
    with tempfile.TemporaryDirectory() as folder:
        states = build().states(which, sector=sector[0] if sector else None, evidence=True)
        tk.save_certificate(states, Path(folder) / "c.json")
        return (Path(folder) / "c.json").read_text()


def certificate(name):
    """A fresh copy of a valid certificate."""
    return json.loads(_text(name))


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
