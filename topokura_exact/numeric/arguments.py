"""Checks of the plain arguments that the numeric functions share."""

from __future__ import annotations

import math
import numbers
from typing import Any

from topokura_exact.errors import InputError, LimitError


def whole_number(name: str, value: Any, least: int, limit: float = math.inf) -> int:
    """The value as an integer from `least` to `limit`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > limit:
        raise LimitError(f"{name} is {value}, past the limit of {limit}")
    return int(value)


def number_between(name: str, value: Any, low: float, high: float) -> float:
    """The value as a float strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        raise InputError(f"{name} must be a number above {low:g} and below {high:g}, not {value!r}")
    return float(value)
