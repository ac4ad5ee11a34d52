"""The one rule by which a number is written for a reader: always in decimals, after its closed form if that is short.

JSON and CSV do not follow it. They hold every closed form whole.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from topokura_exact.tabular import Entry

Number = Mapping[str, str | None]
"""A number as JSON has it: the decimal strings `value` and `radius`, and the closed form `exact` or None."""

_LONGEST_FORM, _LONGEST_FORM_IN_LIST = 60, 24
_FRACTION = re.compile(r"-?[0-9]{1,4000}(/[0-9]{1,4000})?")


def is_short(form: str, *, in_list: bool = False) -> bool:
    """Whether a closed form tells a reader anything. A root that is only numbered does not."""
    return len(form) <= (_LONGEST_FORM_IN_LIST if in_list else _LONGEST_FORM) and "RootOf" not in form


def number_text(number: Number, *, in_list: bool = False) -> str:
    """The number as "pi/3 ≈ 1.04720", "3/2 = 1.5", "2" or "1.23457"."""
    return _text(number["value"], number["radius"], number["exact"], in_list)


@lru_cache(maxsize=1024)
def _text(value: str, radius: str, exact: str | None, in_list: bool) -> str:
    """Long lists of symmetric states repeat a few numbers."""
    form, decimals, is_exact = _parts({"value": value, "radius": radius, "exact": exact}, in_list)
    return f"{form} {'=' if is_exact else '≈'} {decimals}" if form else decimals


def equation_text(number: Number) -> str:
    """What follows the number's name: "= pi/3 ≈ 1.04720", "= 2" or "≈ 1.23457"."""
    form, _, is_exact = _parts(number, False)
    return f"{'=' if form or is_exact else '≈'} {number_text(number)}"


def number_latex(number: Number, closed_form: Callable[[], Any], *, in_list: bool = False) -> str:
    """`number_text` in LaTeX. `closed_form` gives the SymPy expression, and is called only if that is shown."""
    form, decimals, is_exact = _parts(number, in_list)
    if not form:
        return decimal_latex(decimals)
    relation = "=" if is_exact else r"\approx"
    return f"{form_latex(closed_form())} {relation} {decimal_latex(decimals)}"


def form_entry(form: Any | None) -> Entry | None:
    """A SymPy expression for the column beside a table's decimals. If it is not short, only pandas gets it."""
    if form is None:
        return None
    return expression_entry(form) if is_short(str(form)) else Entry(form, "", "")


def expression_entry(expression: Any) -> Entry:
    """A SymPy expression for a table, whatever its length."""
    return Entry(expression, str(expression), form_latex(expression))


def trimmed(decimals: str) -> str:
    """Decimals without the zeros at the end of their fraction."""
    return re.sub(r"\.?0*(?=e|$)", "", decimals, count=1) if "." in decimals else decimals


def decimal_latex(text: str) -> str:
    digits, _, exponent = text.partition("e")
    return digits + (rf" \times 10^{{{int(exponent)}}}" if exponent else "")


def form_latex(form: Any) -> str:
    """A SymPy expression in LaTeX."""
    import sympy

    return str(sympy.latex(form, inv_trig_style="full"))


def _parts(number: Number, in_list: bool) -> tuple[str, str, bool]:
    """The closed form to show or "", the decimals, and whether they are the number itself."""
    decimals, form = str(number["value"]), number["exact"] or ""
    is_fraction = bool(_FRACTION.fullmatch(form)) and len(decimals) < 4000
    if not (number["radius"] == "0" or (is_fraction and Fraction(form) == Fraction(decimals))):
        return form if is_short(form, in_list=in_list) else "", decimals, False
    decimals = trimmed(decimals)
    # 3/2 is worth showing beside 1.5, and 33/25 is not beside 1.32.
    return form if "/" in form and len(form) <= len(decimals) else "", decimals, True
