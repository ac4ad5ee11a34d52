"""The names under which columns and attributes hold couplings, frequencies, lags and switches.

A name that is not listed here is never dropped: it is named as unused, and these lists only word the advice.
"""

import re
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np

from topokura_exact.io.readers.table import is_number, plain_name

COUPLING_NAMES = ("coupling", "couplings", "weight", "weights")
OMEGA_NAMES = ("omega", "ω", "frequency", "frequencies", "freq", "naturalfrequency")
LAG_NAMES = ("lag", "lags", "phaselag", "α")
IDENTIFIERS = (
    "",
    "id",
    "name",
    "index",
    "label",
    "key",
    "no",
    "nr",
    "unnamed:0",
    "edgeid",
    "lineid",
    "branchid",
)

_IN_SERVICE = (
    *("inservice", "status", "brstatus", "state", "switch", "switchstate", "breaker"),
    *("active", "isactive", "enabled", "connected", "closed", "isclosed", "online"),
)
_OUT_OF_SERVICE = (
    "outofservice",
    "outage",
    "disabled",
    "inactive",
    "disconnected",
    "open",
    "isopen",
    "offline",
)
_TRUTHS = {
    **dict.fromkeys(("true", "np.true", "yes", "y", "t", "1", "1.0", "1,0", "wahr"), True),
    **dict.fromkeys(("false", "np.false", "no", "n", "f", "0", "0.0", "0,0", "falsch"), False),
}
# Words that say by themselves whether an edge is in service. An open switch carries nothing.
_STATES = {
    **dict.fromkeys(
        ("on", "in", "up", "closed", "inservice", "active", "enabled", "connected", "online"), True
    ),
    **dict.fromkeys(("off", "out", "down", "opened", "tripped", *_OUT_OF_SERVICE), False),
}
# Under these names a number may be anything, so only words switch.
_ONLY_BY_WORDS = ("state", "switch", "switchstate", "breaker")
# From the likeliest to the least likely. The shunt susceptance b of a power line is no coupling.
_LIKE_COUPLINGS = (
    (r"k|kij|j|jij|κ|kappa|strength|.*coupling.*", ""),
    (r"x|xpu|brx|xohm.*|.*reactance.*", "1/"),
    (r".*susceptance.*|.*admittance.*|.*weight.*|w|value|count|capacity", ""),
)

Column = Mapping[Any, Any]
"""The values that are present, as text or as Python objects."""


def named(names: Iterable[str], wanted: Iterable[str]) -> str | None:
    """The name that is spelled as the first of the wanted ones to occur."""
    plain = {plain_name(name): name for name in reversed(list(names))}
    return next((plain[name] for name in wanted if name in plain), None)


def in_service(name: str, column: Column) -> dict[Any, bool] | None:
    """Whether each row is in service, if the column is a switch whose values all say so."""
    if not is_switch(name):
        return None
    plain = plain_name(name)
    states = {}
    for text in set(map(str, column.values())):
        word = re.sub(r"[\s_-]", "", text).lower()
        if word in _TRUTHS and plain not in _ONLY_BY_WORDS:
            states[text] = _TRUTHS[word] == (plain in _IN_SERVICE)
        elif word in _STATES and plain in _IN_SERVICE:
            states[text] = _STATES[word]
        else:
            return None
    if not any(states.values()) and "open" in map(
        str.lower, states
    ):  # Roads and pipes are open when they carry.
        return None
    return {row: states[str(value)] for row, value in column.items()}


def is_switch(name: str) -> bool:
    return plain_name(name) in _IN_SERVICE + _OUT_OF_SERVICE


def is_identifier(name: str) -> bool:
    return plain_name(name) in IDENTIFIERS


def is_numeric(column: Column) -> bool:
    """Whether most of the first values are numbers."""
    first = list(islice(column.values(), 9))
    return 2 * sum(map(_is_number, first)) > len(first)


def suggested_column(columns: Mapping[str, Column]) -> str | None:
    """The argument of --coupling-column for the column whose name is most like a coupling's, if there is one."""
    numeric = [name for name, column in columns.items() if is_numeric(column)]
    for pattern, prefix in _LIKE_COUPLINGS:
        for name in numeric:
            if re.fullmatch(pattern, plain_name(name)):
                return prefix + name
    return None


def are_time_stamps(texts: Iterable[str]) -> bool:
    """Whether all are dates such as 20240131, or seconds (or a finer unit) since 1970 of recent decades."""
    pattern = r"(?:19|20)\d\d[01]\d[0-3]\d|(?:1\d|[3-9])\d{8}(?:\d{3}){0,3}(?:\.\d*)?|1\.\d+[eE]\+?09"
    texts = list(islice(texts, 1000))
    return all(re.fullmatch(pattern, text) for text in texts) and not all(t.endswith("00000") for t in texts)


def _is_number(value: Any) -> bool:
    if isinstance(value, str):
        return len(value) < 200 and is_number(value)
    return not isinstance(value, bool | np.bool_) and (
        isinstance(value, Number) or hasattr(value, "free_symbols")
    )
