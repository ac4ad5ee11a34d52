"""Polynomials of thresholds as text, JSON and CSV."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from topokura_exact.io.writers.escape import csv_form, terminal_text
from topokura_exact.io.writers.layout import Fields, csv_text, json_report
from topokura_exact.studies.elimination.factors import Factor
from topokura_exact.studies.elimination.thresholds import ThresholdPolynomials

_LONGEST_FACTOR = 1000
_FEW_TERMS = 60


def format_thresholds(thresholds: ThresholdPolynomials, form: str) -> str:
    """The whole output of a command, in one of the formats of a sweep."""
    if form == "json":
        model = {"complex": thresholds.complex.name, "dim": thresholds.dim, "sector": thresholds.sector}
        return json_report("thresholds", model | threshold_fields(thresholds))
    if form == "csv":
        return csv_text(
            [["kind", "factor"], *([f.kind, csv_form(str(f.polynomial))] for f in thresholds.factors)]
        )
    if form == "text":
        only = "" if thresholds.sector is None else f", {thresholds.sector} sector only"
        name = terminal_text(thresholds.complex.name or "complex")
        title = f"{name}: thresholds of {thresholds.which} states on the cells of dimension {thresholds.dim}{only}"
        return "".join(line + "\n" for line in (title, *threshold_lines(thresholds)))
    return thresholds.to_latex() if form == "latex" else thresholds.to_markdown()


def threshold_fields(thresholds: ThresholdPolynomials) -> Fields:
    """The fields for a JSON object."""
    return {
        "which": thresholds.which,
        "symbols": list(map(str, thresholds.symbols)),
        "complete": thresholds.complete,
        "reason": thresholds.reason or None,
        "claim": thresholds.claim,
        "polynomial": str(thresholds.polynomial) if thresholds.complete else None,
        "factors": list(map(factor_fields, thresholds.factors)),
    }


def threshold_lines(thresholds: ThresholdPolynomials) -> Iterator[str]:
    """The claim, and a line for each factor."""
    yield terminal_text(thresholds.claim)
    for factor in thresholds.factors:
        yield f"  {factor.kind}: {factor_text(factor)}"


def factor_fields(factor: Factor) -> Fields:
    return {"polynomial": str(factor.polynomial), "kind": factor.kind, "cells": dict(factor.cells)}


def factor_text(factor: Factor, variable: Any | None = None) -> str:
    """The factor, by falling powers of a `variable` if one is given. Of a long one, only the beginning is shown."""
    polynomial = factor.polynomial
    text = terminal_text(str(polynomial) if variable is None else _by_powers(polynomial, variable))
    if len(text) <= _LONGEST_FACTOR:
        return text
    start = text[: _LONGEST_FACTOR // 5].rpartition(" ")[0].rstrip("+- ")
    return f"{start} … ({len(polynomial.args):,} terms; see them all with --format json)"


def _by_powers(polynomial: Any, variable: Any) -> str:
    import sympy

    forms = [sympy.factor_terms, *[sympy.factor] * (len(polynomial.args) <= _FEW_TERMS)]
    terms = sympy.Poly(polynomial, variable).terms()
    texts = (min((str(form(c) * variable**n) for form in forms), key=len) for (n,), c in terms)
    return " + ".join(texts).replace("+ -", "- ")
