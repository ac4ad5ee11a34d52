"""Random chains of cycles, and the search that they are compared with."""

import itertools
from dataclasses import replace
from fractions import Fraction

import sympy

import topokura_exact as tk
from topokura_exact.exact.sparse import IntMatrix
from topokura_exact.runtime.control import Control
from topokura_exact.solvers.chain.listing import ChainStates
from topokura_exact.solvers.chain.structure import as_chain
from topokura_exact.solvers.chain.windows import Windows
from topokura_exact.solvers.chain.words import count_paths
from topokura_exact.solvers.normal.solver import searched_states
from topokura_exact.states.blocks import Request


def chain_edges(own, shared=None):
    """A graph whose cycles have so many edges of their own, and share so many with the next."""
    fresh = itertools.count()
    edges = []

    def path(start, length, end=None):
        for step in range(length):
            edges.append((start, start := end if step == length - 1 and end is not None else next(fresh)))
        return start

    top = bottom = next(fresh)
    for cells, link in zip(own[:-1], shared or [1] * (len(own) - 1), strict=True):
        top, bottom = path(top, cells - cells // 2), path(bottom, cells // 2)
        path(top, link, bottom)
    path(top, own[-1], bottom)
    return edges


def polygons(*sides):
    return chain_edges([m - 2 + (j in (0, len(sides) - 1)) for j, m in enumerate(sides)])


def model_of(edges, **values):
    return tk.Model(tk.CellComplex.from_graph(edges), 0, **values)


def block_of(edges, **values):
    (placed,) = model_of(edges, **values).upper.blocks
    return placed.block


def shuffled(edges, rng):
    names = sorted({vertex for edge in edges for vertex in edge})
    renamed = dict(zip(names, rng.sample(names, len(names)), strict=True))
    return [tuple(renamed[v] for v in rng.sample(edge, 2)) for edge in rng.sample(edges, len(edges))]


def random_block(rng, most_cycles=6):
    """Mixed polygons; in turn with long links, unequal couplings, a drive, lags and signs."""
    count = rng.randint(3, most_cycles)
    own = [rng.choice([1, 2, 3, 3, 4, 4, 4, 5, 6, 7]) + (j in (0, count - 1)) for j in range(count)]
    shared = [rng.choice([1, 1, 2, 3, 5]) for _ in own[1:]] if rng.random() < 0.4 else None
    edges = shuffled(chain_edges(own, shared), rng)
    values = {}
    if rng.random() < 0.4:
        values["coupling_upper"] = [
            rng.choice([1, 1, 1, 2, Fraction(3, 2), Fraction(4, 5), -1]) for _ in edges
        ]
    if rng.random() < 0.3:
        values["omega"] = [Fraction(rng.randint(-4, 4), 16) for _ in range(len(edges) - count + 1)]
    if rng.random() < 0.3:
        values["lag_upper"] = [rng.choice([0] * 6 + [Fraction(1, 3), sympy.pi / 2, -1]) for _ in edges]
    return block_of(edges, **values)


def in_another_basis(block, rng):
    """The same block, after some cycles are added to others."""
    cycles, section, offset = block.cycles.to_numpy(), block.section.to_numpy(), list(block.offset)
    for _ in range(block.cycle_count):
        (i, j), sign = rng.sample(range(block.cycle_count), 2), rng.choice([-1, 1])
        cycles[:, i] += sign * cycles[:, j]
        section[:, j] -= sign * section[:, i]
        offset[i] += sign * offset[j]
    cycles, section = (
        IntMatrix.from_columns(block.size, [dict(enumerate(column)) for column in matrix.T.tolist()])
        for matrix in (cycles, section)
    )
    return replace(block, cycles=cycles, section=section, offset=tuple(offset))


def searched_windings(block):
    found = searched_states(block, Request(), Control())
    assert found.complete
    return [found.states[position].winding for position in range(found.count)]


def judged_windings(block):
    """The windings that windows alone prove to have a state, and those that they leave possible, in listed order."""
    chain = as_chain(block)
    if any(cycle.own.is_overloaded for cycle in chain.row):
        return [], []
    windows = Windows([chain.row])
    list(windows.stages(Control()))
    lists = [
        ChainStates(chain, words.layers(windows.rows[0])) for words in (windows.proved(), windows.possible())
    ]
    return [[states[position].winding for position in range(count_paths(states.layers))] for states in lists]
