"""Writes a model's equations as text, LaTeX, a SymPy script or JSON."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy

from topokura_exact.errors import LimitError
from topokura_exact.exact.values import Exact, to_sympy
from topokura_exact.io.writers.escape import terminal_text
from topokura_exact.io.writers.layout import Fields, counted, json_report
from topokura_exact.model.sector import MARKS
from topokura_exact.model.symbolic import drift, equations_of_motion, phase_symbols
from topokura_exact.model.system import System
from topokura_exact.solvers.partition import Partition
from topokura_exact.states.linearisation.jacobian import jacobian

MAX_WRITTEN_CELLS = 2_000
SCRIPT_IMPORTS = ("Matrix", "S", "SparseMatrix", "asin", "cos", "pi", "sin", "sqrt", "symbols")

_SHOWN_VALUES = 12


class Derivation(NamedTuple):
    """What is written: the model, one partition for each sector with cells, and perhaps the Jacobian's entries.

    A model with no gradient has no `drift` that all its states share, and no partitions.
    """

    system: System
    motion: list[Any]
    drift: list[Any]
    partitions: Sequence[Partition]
    jacobian: dict[tuple[int, int], Any] | None

    @property
    def theta(self) -> tuple[Any, ...]:
        return phase_symbols(self.system)

    @property
    def angles(self) -> list[Any]:
        """With no gradient, the angles Aθ, which stand in for the partitions. Otherwise none."""
        upper = self.system.upper
        return [] if upper.is_gradient else list(map(to_sympy, upper.matrix.apply(self.theta)))


def derivation(system: System, partitions: Sequence[Partition], *, with_jacobian: bool) -> Derivation:
    """Derive all that the writers show. A model past `MAX_WRITTEN_CELLS` raises LimitError."""
    if (size := max(len(system.omega), *(sector.size for sector in system.sectors()))) > MAX_WRITTEN_CELLS:
        raise LimitError(f"equations on {size:,} cells are past the limit of {MAX_WRITTEN_CELLS:,}")
    entries = dict(sorted(jacobian(system).todok().items())) if with_jacobian else None
    with_cells = [partition for partition in partitions if partition.sector.size]
    shared = list(drift(system)) if system.is_gradient else []
    return Derivation(system, list(equations_of_motion(system)), shared, with_cells, entries)


def _second_branch(system: System, partition: Partition) -> list[str]:
    return list(itertools.compress(system.cell_names(partition.sector), partition.second_branch))


def equations_text(found: Derivation) -> Iterator[str]:
    """The equations as lines for a reader."""
    system = found.system
    names = list(map(terminal_text, system.complex.cell_names(system.dim)))
    name = terminal_text(system.complex.name or "complex")
    yield f"{name}: phases on {counted(len(names), 'cell')} of dimension {system.dim}"
    yield from ("", "Equations of motion")
    for theta, cell, rate in zip(found.theta, names, found.motion, strict=True):
        yield f"  d{theta}/dt = {rate}    (cell {cell})"
    if system.is_gradient:
        yield from ("", f"Harmonic drift: {', '.join(map(str, found.drift)) if any(found.drift) else 0}")
    if found.jacobian is not None:
        yield from ("", "Jacobian, without its zeros")
        yield from (f"  J[{i}, {j}] = {entry}" for (i, j), entry in found.jacobian.items())
    if not system.is_gradient:
        yield from ("", "Angles")
        for cell, angle in zip(system.cell_names(system.upper), found.angles, strict=True):
            yield f"  x[{terminal_text(cell)}] = {angle}"
        yield from ("", "The model has no gradient. A state is where every x stands still, taken modulo 2π.")
        return
    for partition in found.partitions:
        second = ", ".join(map(terminal_text, _second_branch(system, partition))) or "no cell"
        yield from ("", f"{partition.sector.name.capitalize()} sector, with {second} on the second branch")
        for cell, sine in zip(system.cell_names(partition.sector), partition.psi, strict=True):
            yield f"  ψ[{terminal_text(cell)}] = {sine}"
        yield from (f"  z_{number} = {total}" for number, total in enumerate(partition.kirchhoff, 1))
    yield from ("", "A state is where every ψ is in [−1, 1] and every z is an integer.")


def equations_latex(found: Derivation) -> Iterator[str]:
    """The equations as LaTeX, in one `align*` for each kind."""

    def block(title: str, sides: Sequence[tuple[str, Any]]) -> Iterator[str]:
        lines = (f"  {left} &= {sympy.latex(right, inv_trig_style='full')}" for left, right in sides)
        yield from (f"% {title}", r"\begin{align*}", " \\\\\n".join(lines), r"\end{align*}")

    yield from block("Equations of motion", [(rf"\dot\theta_{{{i}}}", f) for i, f in enumerate(found.motion)])
    if any(found.drift):
        yield from block(
            "Harmonic drift", [(rf"\omega^{{\mathrm{{H}}}}_{{{i}}}", v) for i, v in enumerate(found.drift)]
        )
    if found.jacobian:
        yield from block("Jacobian", [(f"J_{{{i},{j}}}", entry) for (i, j), entry in found.jacobian.items()])
    if angles := found.angles:
        sides = [(f"x_{{{i}}}", angle) for i, angle in enumerate(angles)]
        yield from block("Angles, which stand still in a state", sides)
    for partition in found.partitions:
        mark = f"^{{[{MARKS[partition.sector.name].plain}]}}"
        sides = [(rf"\psi{mark}_{{{i}}}", sine) for i, sine in enumerate(partition.psi)]
        sides += [(f"z{mark}_{{{k}}}", total) for k, total in enumerate(partition.kirchhoff, 1)]
        yield from block(f"Sines and Kirchhoff conditions of the {partition.sector.name} sector", sides)


def equations_script(found: Derivation) -> Iterator[str]:
    """A Python script that defines the expressions. No symbol of the model may have a name that it uses."""

    def code(value: Any) -> str:
        return str(sympy.sstr(value, sympy_integers=True))

    def column(name: str, values: Sequence[Any]) -> Iterator[str]:
        yield from (f"{name} = Matrix([", *(f"    {code(value)}," for value in values), "])")

    yield from (f"from sympy import {', '.join(SCRIPT_IMPORTS)}", "")
    flows = dict.fromkeys(zeta for partition in found.partitions for zeta in partition.zeta)
    for group in filter(None, (found.system.symbols, found.theta, tuple(flows))):
        names = ", ".join(map(str, group))
        yield f'{names} = symbols("{names}", real=True)'
    yield from (
        "",
        *column("theta", found.theta),
        *column("motion", found.motion),
        *(column("drift", found.drift) if found.system.is_gradient else column("angles", found.angles)),
    )
    if found.jacobian is not None:
        size = len(found.motion)
        entries = (f"    ({i}, {j}): {code(entry)}," for (i, j), entry in found.jacobian.items())
        yield from (f"jacobian = SparseMatrix({size}, {size}, {{", *entries, "})")
    for partition in found.partitions:
        yield from column(f"psi_{partition.sector.name}", partition.psi)
        yield from column(f"kirchhoff_{partition.sector.name}", partition.kirchhoff)


def equations_json(found: Derivation) -> Iterator[str]:
    """The equations as JSON, with each expression as text that SymPy reads."""

    def texts(values: Sequence[Any]) -> list[str]:
        return list(map(str, values))

    system = found.system
    fields: Fields = {"complex": system.complex.name, "dim": system.dim}
    fields |= {"cells": system.complex.cell_names(system.dim), "symbols": texts(system.symbols)}
    fields |= {"gradient": system.is_gradient, "phases": texts(found.theta), "motion": texts(found.motion)}
    fields["drift"] = texts(found.drift) if system.is_gradient else None
    if found.jacobian is not None:
        fields["jacobian"] = [[i, j, str(entry)] for (i, j), entry in found.jacobian.items()]
    fields["sectors"] = {
        partition.sector.name: {
            "cells": system.cell_names(partition.sector),
            "second_branch": _second_branch(system, partition),
            **{name: texts(getattr(partition, name)) for name in ("zeta", "psi", "kirchhoff")},
        }
        for partition in found.partitions
    }
    if not system.is_gradient:
        fields["sectors"] = {
            "upper": {"cells": system.cell_names(system.upper), "angles": texts(found.angles)}
        }
    yield json_report("equations", fields).rstrip()


WRITERS: dict[str, Callable[[Derivation], Iterator[str]]] = {
    "text": equations_text,
    "latex": equations_latex,
    "sympy": equations_script,
    "json": equations_json,
}


def model_latex(system: System) -> str:
    """The equation of motion in matrix form, with the model's values."""
    n, motion = system.dim, r"\dot\theta = \omega"
    values = [rf"\omega = {_vector_latex(system.omega)}"]
    matrices = {
        "lower": (rf"B_{{{n}}}^\top", f"B_{{{n}}}"),
        "upper": (f"B_{{{n + 1}}}", rf"B_{{{n + 1}}}^\top"),
    }
    if not system.is_gradient:
        motion += r" - P \sin(A\theta - \alpha)"
        values.append(rf"\text{{no gradient: {' and '.join(system.interactions.in_words())}}}")
    for sector in (sector for sector in system.sectors() if sector.size and sector.is_gradient):
        mark, (outer, inner), lagged = (
            f"^{{{MARKS[sector.name].plain}}}",
            matrices[sector.name],
            any(sector.lags),
        )
        motion += rf" - {outer} K{mark} \sin({inner}\theta" + rf" - \alpha{mark}" * lagged + ")"
        values.append(f"K{mark} = {_vector_latex(sector.couplings)}")
        values += [rf"\alpha{mark} = {_vector_latex(sector.lags)}"] * lagged
    sizes = ", ".join(map(str, system.complex.cell_counts))
    heading = rf"\text{{phases on the {n}-cells of a complex with {sizes} cells}}"
    return r"$\begin{array}{l}" + r"\\ ".join([heading, motion, *values]) + r"\end{array}$"


def _vector_latex(values: Sequence[Exact]) -> str:
    if len(set(values)) == 1:
        return str(sympy.latex(to_sympy(values[0])))
    shown = [sympy.latex(to_sympy(value)) for value in values[:_SHOWN_VALUES]]
    return r"\left(" + r",\ ".join([*shown, *[r"\dots"] * (len(values) > _SHOWN_VALUES)]) + r"\right)"
