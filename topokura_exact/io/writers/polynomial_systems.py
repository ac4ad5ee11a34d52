"""Writes the locking conditions as input for msolve, Singular, Macaulay2 and PHCpack."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any, Literal, get_args

from flint import fmpz

from topokura_exact.errors import InputError
from topokura_exact.exact.values import Exact
from topokura_exact.exact.vector import RealVector
from topokura_exact.model.polynomials import Polynomial, polynomial_system
from topokura_exact.model.system import System

Program = Literal["msolve", "singular", "macaulay2", "phcpack"]

_DECIMAL_DIGITS = 34
_MEANING = "Each real solution is one phase-locked state."
_ROUNDED = (
    f"The coefficients are rounded to {_DECIMAL_DIGITS} digits, which can split or remove a degenerate state."
)
_LAG_ADVICE = (
    ". An exact system needs lags with a rational sine and cosine, such as sympy.asin(sympy.S(7)/25) = 0.28…"
)


def system_text(system: System, program: Program, sector: str | None = None) -> str:
    """One square system for all sectors, or for the one named. Each real solution is one state.

    It is exact for every program but PHCpack. InputError is raised if the program cannot take the model's
    coefficients, or if no cell couples the phases.
    """
    if not isinstance(program, str) or program not in get_args(Program):
        raise InputError(f"the program must be one of {', '.join(get_args(Program))}, not {program!r:.40}")
    if program in ("msolve", "phcpack"):
        system.require_numbers()
    parts = [(s, polynomial_system(s)) for s in system.sectors(sector) if any(s.matrix.columns)]
    if not parts:
        raise InputError("there are no equations to write: no cell couples the phases")
    parameters = _parameter_names(system.symbols)
    spell = _decimals if program == "phcpack" else _exact_coefficients(program, parameters)
    variables: list[str] = []
    polynomials: list[str] = []
    notes = [
        _MEANING,
        *[_ROUNDED] * (program == "phcpack"),
        *(f"{name} stands for {str(s)!a}." for s, name in parameters.items() if name != str(s)),
    ]
    for part, (basis, phases, own) in parts:
        mark = part.name[0] if len(parts) > 1 else ""
        names = [f"{kind}{mark}{j}" for j in phases or range(len(basis.columns)) for kind in "sc"]
        variables += names
        polynomials += [_polynomial(polynomial, names, spell) for polynomial in own]
        meaning = "theta_j, the other phases being 0" if phases else "uj, and its angles are as follows"
        notes.append(
            f"In the {part.name} sector, s{mark}j and c{mark}j are the sine and cosine of {meaning}."
        )
        for cell, row in () if phases else zip(system.cell_names(part), basis.rows, strict=True):
            angle = " + ".join(f"{entry}*u{j}" for j, entry in row).replace("+ -", "- ")
            notes.append(f"The angle of {cell!a} is {angle or 0}.")
    return _WRITERS[program](variables, polynomials, list(parameters.values()), notes)


def _parameter_names(symbols: Sequence[Any]) -> dict[Any, str]:
    """Name the symbols. The programs reserve many words, so only a letter with digits is kept as it is."""
    names = list(map(str, symbols))
    is_plain = all(re.fullmatch(r"[A-Za-z]|[A-Zabd-np-rt-z][0-9]+", name) for name in names)
    if not is_plain or len(set(names)) < len(names):
        names = [f"p{number}" for number in range(1, len(names) + 1)]
    return dict(zip(symbols, names, strict=True))


def _decimals(coefficients: Sequence[Exact]) -> list[str]:
    """The coefficients of one equation, scaled so that the largest lies between 1 and 10.

    PHCpack judges residuals by absolute tolerances, so it loses the solutions of an equation that is far from size 1.
    The scale is a power of ten, which keeps short rational coefficients exact.
    """
    if all(isinstance(value, Fraction) for value in coefficients):
        coefficients = list(map(Fraction, _coprime(coefficients)))
    numbers = RealVector.of(coefficients).to_json(_DECIMAL_DIGITS)
    rounded = [Decimal(str(number["value"])) for number in numbers]
    shift = max((value.adjusted() for value in rounded if value), default=0)
    with localcontext(prec=2 * _DECIMAL_DIGITS):
        return [str(value.scaleb(-shift).normalize()) for value in rounded]


def _coprime(coefficients: Sequence[Fraction]) -> list[int]:
    """The smallest integers in the same ratio."""
    scale = math.lcm(*(value.denominator for value in coefficients))
    integers = [int(value * scale) for value in coefficients]
    divisor = math.gcd(*integers)
    return [value // divisor for value in integers]


def _exact_coefficients(program: str, parameters: dict[Any, str]) -> Callable[[Sequence[Exact]], list[str]]:
    def spell(coefficients: Sequence[Exact]) -> list[str]:
        if all(isinstance(value, Fraction) for value in coefficients):
            return [str(fmpz(value)) for value in _coprime(coefficients)]  # str(int) has a cap.
        import sympy

        field = sympy.QQ.frac_field(*parameters) if parameters else sympy.QQ
        renamed = {symbol: sympy.Symbol(name) for symbol, name in parameters.items()}
        texts = []
        for value in map(sympy.S, coefficients):
            try:
                above, below = field.to_sympy(field.from_sympy(value)).xreplace(renamed).as_numer_denom()
            except (ValueError, sympy.polys.CoercionFailed):
                raise InputError(
                    f"{program} needs rational coefficients, and one is {value!s:.60}; phcpack takes decimals"
                    + _LAG_ADVICE * value.has(sympy.sin, sympy.cos)
                ) from None
            text = str(above) if above.is_Atom else f"({above})"
            texts.append((text + f"/({below})" * (below != 1)).replace("**", "^"))
        return texts

    return spell


def _polynomial(
    polynomial: Polynomial, names: Sequence[str], spell: Callable[[Sequence[Exact]], list[str]]
) -> str:
    text = ""
    for monomial, coefficient in zip(polynomial, spell(list(polynomial.values())), strict=True):
        size = coefficient.removeprefix("-")
        factors = [names[variable] + f"^{power}" * (power > 1) for variable, power in monomial]
        term = "*".join(factors if size == "1" and factors else [size, *factors])
        text += (" + " if size == coefficient else " - ") + term
    return text.removeprefix(" + ").replace(" - ", "-", 1 if text.startswith(" - ") else 0) or "0"


def _msolve(variables: list[str], polynomials: list[str], parameters: list[str], notes: list[str]) -> str:
    return "\n".join([",".join(variables), "0", ",\n".join(polynomials), ""])


def _phcpack(variables: list[str], polynomials: list[str], parameters: list[str], notes: list[str]) -> str:
    return "\n".join(
        [str(len(polynomials)), *(f" {polynomial};" for polynomial in polynomials), "", *notes, ""]
    )


def _singular(variables: list[str], polynomials: list[str], parameters: list[str], notes: list[str]) -> str:
    field = f"(0, {', '.join(parameters)})" if parameters else "0"
    ring = f"ring phases = {field}, ({', '.join(variables)}), dp;"
    ideal = "ideal states =\n  " + ",\n  ".join(polynomials) + ";"
    return "\n".join([*(f"// {note}" for note in notes), ring, ideal, ""])


def _macaulay2(variables: list[str], polynomials: list[str], parameters: list[str], notes: list[str]) -> str:
    field = f"(frac(QQ[{', '.join(parameters)}]))" if parameters else "QQ"
    ring = f"phases = {field}[{', '.join(variables)}];"
    ideal = "states = ideal(\n  " + ",\n  ".join(polynomials) + ");"
    return "\n".join([*(f"-- {note}" for note in notes), ring, ideal, ""])


_WRITERS = {"msolve": _msolve, "phcpack": _phcpack, "singular": _singular, "macaulay2": _macaulay2}
