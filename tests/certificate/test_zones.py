"""Zones beside degenerate states: true ones pass, and false ones are stopped."""

import pytest
from support.certificates import graph

import topokura_exact as tk
from topokura_exact.certificate.model import as_checked
from topokura_exact.verify.document import Rejected
from topokura_exact.verify.zones import zone


def ring(size, **values):
    return graph([(i, (i + 1) % size) for i in range(size)], **values)


def data(lemma, centre, radius, *vectors, cells=(0,)):
    texts = {"centre": centre.split(), "radius": [radius] * len(centre.split())}
    return {
        "lemma": lemma,
        **texts,
        "cells": list(cells[: len(vectors)]),
        "vectors": [v.split() for v in vectors],
    }


def proves(model, content):
    return bool(zone(as_checked(model.upper.blocks[0].block), content))


FOLD = {"omega": [2, -1, -1]}
TRUE = [
    (lambda: ring(4), data("right angles", "1/2 1/2 1/2 1/2", "5/4")),
    (
        lambda: ring(3, **FOLD),
        data("blow-up", "-1/2 0 1/2", "3/8", "1 0 -1") | {"radius": ["1/8", "3/8", "3/8"]},
    ),
    (
        lambda: tk.Model("tetrahedron", 0, coupling=-1),
        data(
            "family",
            "1514039/2097152 3611191/2097152 2 0 583113/2097152 -1514039/2097152",
            "1/8",
            "1 1 0 0 -1 -1",
        ),
    ),
]
# Each of these holds a stable state.
FALSE = {
    "is not locked": (lambda: ring(8), data("right angles", "1/2 1/2 1/2 1/2 0 0 0 0", "5/4")),
    "or is too wide": (lambda: ring(4), data("right angles", "0 0 0 0", "1")),
    "not flat directions": (lambda: ring(3), data("family", "0 0 0", "1/8", "1 -1 0")),
    "not in ker Cᵀ": (lambda: ring(3), data("family", "0 0 0", "1/8", "0 0 0")),
}
# Each of these has all of a true zone but one hypothesis.
UNPROVED = {
    "not a graph at rest": (TRUE[1][0], data("right angles", "-1/2 0 1/2", "1")),
    "a whole number of times": (lambda: ring(5), data("right angles", "1/2 1/2 1/2 1/2 1/2", "1")),
    "is too wide for the contraction": (TRUE[1][0], TRUE[1][1] | {"radius": ["1/8", "1/8", "1/8"]}),
    "the family leaves its zone": (TRUE[2][0], TRUE[2][1] | {"radius": ["1/8", *["1/9"] * 5]}),
    "positive definite across": (TRUE[2][0], TRUE[2][1] | {"radius": ["2"] * 6}),
}


@pytest.mark.parametrize(("build", "content"), TRUE)
def test_a_true_zone_passes(build, content):
    assert proves(build(), content)


@pytest.mark.parametrize("guard", FALSE | UNPROVED)
def test_a_false_zone_is_stopped(guard):
    build, content = (FALSE | UNPROVED)[guard]
    with pytest.raises(Rejected, match=guard):
        proves(build(), content)


def test_a_blow_up_needs_a_quadratic_term():
    """At this pitchfork the equation on the kernel begins with its cube, which the lemma cannot see."""
    model = ring(3, coupling=[2, 2, 1], lag_upper=[0, 0, "pi"])
    with pytest.raises(Rejected, match="may lie beside"):
        proves(model, data("blow-up", "0 0 1", "1/8", "1 1 -2") | {"radius": ["1/64", "1/8", "1/8"]})
