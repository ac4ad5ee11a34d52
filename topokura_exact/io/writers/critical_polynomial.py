"""A critical coupling in symbols as text, JSON and CSV."""

from __future__ import annotations

from collections.abc import Iterator

from topokura_exact.exact.notation import equation_text
from topokura_exact.io.writers.critical import leading_fields
from topokura_exact.io.writers.escape import csv_form, terminal_text
from topokura_exact.io.writers.layout import csv_text, json_report
from topokura_exact.io.writers.thresholds import factor_fields, factor_text
from topokura_exact.studies.critical.symbolic import CriticalPolynomial

_SAMPLE_DIGITS = 30


def format_critical_polynomial(critical: CriticalPolynomial, form: str, digits: int) -> str:
    """The samples have so many `digits`, but no more than were proved."""
    digits = min(digits, _SAMPLE_DIGITS)
    if form == "text":
        return "".join(terminal_text(line) + "\n" for line in _lines(critical, digits))
    if form == "json":
        return _json(critical, digits)
    if form == "csv":
        rows = (
            [factor.kind, csv_form(str(factor.polynomial)), sum(i in s.factors for s in critical.samples)]
            for i, factor in enumerate(critical.factors)
        )
        return csv_text([["kind", "factor", "samples"], *rows])
    return critical.to_latex() if form == "latex" else critical.to_markdown()


def _json(critical: CriticalPolynomial, digits: int) -> str:
    document = {
        **leading_fields(critical),
        "variable": str(critical.variable),
        "symbols": list(map(str, critical.symbols)),
        "claim": critical.claim,
        "polynomial": str(critical.polynomial) if critical.complete else None,
        "exact": None if critical.exact is None else str(critical.exact),
        "factors": [
            factor_fields(factor) | {"roots": list(map(str, roots))}
            for factor, roots in zip(critical.factors, critical.roots, strict=True)
        ],
        "samples": [
            {
                "values": {str(symbol): str(value) for symbol, value in sample.values.items()},
                "critical": sample.critical.to_json(digits),
                "factors": sample.factors,
            }
            for sample in critical.samples
        ],
    }
    return json_report("critical-polynomial", document)


def _lines(critical: CriticalPolynomial, digits: int) -> Iterator[str]:
    only, k = "" if critical.sector is None else f", {critical.sector} sector only", critical.variable
    name = critical.complex.name or "complex"
    yield f"{name}: the least factor {k} on all couplings that locks the cells of dimension {critical.dim}{only}"
    yield critical.claim
    for number, (factor, roots) in enumerate(zip(critical.factors, critical.roots, strict=True), 1):
        yield f"  {number}. {factor.kind}: {factor_text(factor, k)}"
        if critical.exact is None:
            yield from (f"       {'or' if i else 'zero'} at {k} = {root}" for i, root in enumerate(roots))
    if critical.exact is not None and critical.factors:
        yield f"Only bridges carry a drive. So unless the model never locks, {k} = {critical.exact}."
    if critical.samples:
        yield ""
        yield "Seen at sample values, which says nothing of others:"
    for sample in critical.samples:
        values = ", ".join(f"{symbol} = {float(value):g}" for symbol, value in sample.values.items())
        number_there = sample.critical.to_json(digits) | {"exact": None}
        factors = " and ".join(str(i + 1) for i in sample.factors)
        yield f"  at {values}, {k} {equation_text(number_there)} lies on factor {factors}"
