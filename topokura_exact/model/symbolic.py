"""The equation of motion as SymPy expressions in the phases."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from topokura_exact.errors import InputError, expect
from topokura_exact.exact.numbers import exact_or_symbolic, symbols_in
from topokura_exact.exact.values import plain, to_sympy
from topokura_exact.model.system import System
from topokura_exact.model.terms import Term, velocities


def phase_symbols(system: System) -> tuple[Any, ...]:
    """The real symbols `theta_0`, `theta_1`, …, in cell order."""
    import sympy

    return own_symbols(system, sympy.symbols(f"theta_0:{len(system.omega)}", real=True, seq=True))


def own_symbols(system: System, symbols: Sequence[Any]) -> tuple[Any, ...]:
    """Return the symbols of some unknowns. InputError says if a parameter of the model has the name of one."""
    if taken := sorted(set(map(str, symbols)) & set(map(str, system.symbols))):
        raise InputError(f"the model's symbol {taken[0]} has the name of an unknown; rename it with subs")
    return tuple(symbols)


def equations_of_motion(system: System) -> Any:
    """The column dθ/dt."""
    import sympy

    theta = phase_symbols(system)
    terms, sines = list[Term](), list[Any]()
    for sector in system.sectors():
        angles = sector.matrix.apply(theta)
        terms += sector.terms
        sines += [sympy.sin(angles[term.cell] - to_sympy(term.lag)) for term in sector.terms]
    return sympy.Matrix(velocities(terms, system.omega, sines, to_sympy))


def drift(system: System) -> Any:
    """The column of the harmonic part of ω."""
    import sympy

    from topokura_exact.topology.hodge import harmonic_drift

    system.require_gradient("all states drift alike", "each of its states has a `drift` of its own")
    return sympy.Matrix(list(map(to_sympy, harmonic_drift(system.complex, system.dim, list(system.omega)))))


def substituted(system: System, mapping: Mapping[Any, Any]) -> dict[str, Any]:
    """The model's `values`, with symbols, given as such or by name, replaced all at once."""
    expect("subs", mapping, Mapping, "a mapping from symbols or their names to values")
    replacements: dict[Any, Any] = {}
    for key, given in mapping.items():
        if not (symbols := [symbol for symbol in system.symbols if str(symbol) == str(key)]):
            known = ", ".join(map(str, system.symbols)) or "none"
            raise InputError(f"the model has no symbol {str(key)!r:.60}; it has {known}")
        try:
            replacements |= dict.fromkeys(symbols, to_sympy(exact_or_symbolic(given)))
        except InputError as error:
            raise type(error)(f"the value of {key}: {error}") from None
    return {
        name: [
            plain(to_sympy(value).xreplace(replacements)) if symbols_in(value) else value for value in values
        ]
        for name, values in system.values.items()
    }
