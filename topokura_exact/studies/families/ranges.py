"""The ranges of a family's parameters, and the names of the catalogue with formulas as their sizes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any, NamedTuple

from topokura_exact.errors import InputError, LimitError
from topokura_exact.exact.parser import split_outside_brackets
from topokura_exact.studies.families.formula import Point, call, is_reserved, names_in, whole_value
from topokura_exact.topology import catalog

MAX_CASES = 10_000
MAX_PARAMETERS = 10
MAX_FAMILY_LENGTH = 200
_BETWEEN_ENDS = r":|\.\."


def label(point: Point) -> str:
    """A point as text, such as "d = 5, n = 2"."""
    return ", ".join(f"{name} = {value}" for name, value in point.items())


@contextmanager
def located(place: str) -> Iterator[None]:
    """Add the place, such as the `label` of a point, to the message of any bad input that does not name it."""
    try:
        yield
    except InputError as error:
        if not place or place in str(error).partition(": ")[0]:
            raise
        raise type(error)(f"at {place}: {error}") from None


def named_ranges(values: Any, family: Any, formula: Any) -> Mapping[str, Any]:
    """The range of each parameter. A single range without a name takes that of the one parameter in use."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        first = family[0] if isinstance(family, list | tuple) and family else family
        own = size_names(first) if has_sizes(first) else names_in(first) if hasattr(first, "symbols") else []
        names = own or names_in(formula)
        if len(names) > 1:
            raise InputError(f"name the range of each parameter: there are {', '.join(names):.200}")
        values = {names[0] if names else "s": values}
    ranges = {str(name): given for name, given in values.items()}
    if len(ranges) > MAX_PARAMETERS:
        raise LimitError(f"{len(ranges)} parameters are past the limit of {MAX_PARAMETERS}")
    for name in ranges:
        if not re.fullmatch(r"[^\W\d]\w*", name) or is_reserved(name):
            raise InputError(f"{name!r:.40} cannot be the name of a parameter")
    return ranges


def points(ranges: Mapping[str, Any]) -> list[Point]:
    """All combinations of values, the last parameter changing fastest; a range may depend on earlier ones."""
    found: list[Point] = [{}]
    for name, given in ranges.items():
        if isinstance(given, Iterator):  # It is read once for each earlier point.
            given = [value for _, value in zip(range(MAX_CASES + 1), given, strict=False)]
        extended: list[Point] = []
        for point in found:
            with located(label(point)):
                for value in _values(name, given, point):
                    if isinstance(value, bool) or not isinstance(value, Integral):
                        raise InputError(f"the values of {name} must be whole numbers, not {value!r:.40}")
                    extended.append({**point, name: int(value)})
                    if len(extended) > MAX_CASES:
                        raise LimitError(f"the range has more cases than the limit of {MAX_CASES:,}")
        found = extended
    if not found:
        raise InputError("the range is empty, so there is nothing to check")
    return found


def _values(name: str, given: Any, point: Point) -> Iterable[Any]:
    if isinstance(given, str):
        if is_endless(given):
            raise InputError(
                f"the range of {name} needs an end; only in a check may the last range have none"
            )
        parts = re.split(_BETWEEN_ENDS, given)
        if len(parts) > 3:
            raise InputError(f"write the range of {name} as FIRST:LAST or FIRST:LAST:STEP, not {given!r:.60}")
        first, *rest = (whole_value(part, point, f"each part of the range of {name}") for part in parts)
        last, step = (*rest, 1)[:2] if rest else (first, 1)
        if step < 1:
            raise InputError(f"the step of {name} must be at least 1, not {step}")
        return range(first, last + 1, step)
    values = call(given, point, f"the range of {name}") if callable(given) else given
    return values if isinstance(values, Iterable) else [values]


class Ray(NamedTuple):
    """The values `first`, `first` + `step`, … of the parameter `name`, without end."""

    name: str
    first: int
    step: int

    def at(self, position: int) -> int:
        return self.first + position * self.step


def is_endless(given: Any) -> bool:
    """Whether a range is written as FIRST: or FIRST::STEP."""
    parts = re.split(_BETWEEN_ENDS, given) if isinstance(given, str) else []
    return len(parts) in (2, 3) and parts[1].strip() in ("", "inf", "∞")


def ray_of(name: str, given: str, point: Point) -> Ray:
    """The values of a range that `is_endless`."""
    first, _, *step = re.split(_BETWEEN_ENDS, given)
    values = _values(name, ":".join([first, first, *step]), point)
    assert isinstance(values, range)
    return Ray(name, values.start, values.step)


def has_sizes(family: Any) -> bool:
    """Whether this is a name of the catalogue with something after its colon."""
    return isinstance(family, str) and ":" in family and catalog.is_name(family)


def size_names(family: str) -> list[str]:
    """The parameters in the sizes of a name that `has_sizes`."""
    return names_in(" ".join(next(_readings(family), [family.partition(":")[2]])[::2]))


def size_formulas(family: str, point: Point) -> list[str]:
    """The formulas of the sizes in a name that `has_sizes`. InputError says if they cannot be read at this point."""
    return _reading(family, point)[::2]


def catalog_name(family: str, point: Point) -> str:
    """A name that `has_sizes`, with their values at a point."""
    parts = _reading(family, point)
    parts[::2] = map(str, _sizes(family, parts, point))
    return f"{family.partition(':')[0]}:{''.join(parts)}"


def _sizes(family: str, parts: Sequence[str], point: Point) -> list[int]:
    values = [whole_value(size, point, f"the size in {family}") for size in parts[::2]]
    if any(abs(value) > 10**100 for value in values):
        raise LimitError(f"the size in {family} is past the limit of 1e100")
    return values


def _reading(family: str, point: Point) -> list[str]:
    """The first way to read the sizes that gives whole numbers, or else the first of all."""
    if not (readings := list(_readings(family))):
        needed = "a size and steps, as in {}:s:1,2" if "," in _form(family) else "two sizes, as in {}:sxs"
        raise InputError(f"cannot read {family!r}: it needs {needed.format(family.partition(':')[0])}")
    for parts in readings[1:]:
        try:
            _sizes(family, parts, point)
        except InputError:
            continue
        return parts
    return readings[0]


def _form(family: str) -> str:
    """What follows the colon in the catalogue's form of this name, such as "AxB"."""
    name = family.partition(":")[0].strip().lower().replace("_", "-")
    return next((form.partition(":")[2] for form in catalog.names() if form.startswith(f"{name}:")), "")


def _readings(family: str) -> Iterator[list[str]]:
    """Each way to split the sizes, with their separators between them. A side of "AxB" may itself hold an x."""
    if len(family) > MAX_FAMILY_LENGTH:
        raise LimitError(f"a family of {len(family)} characters is past the limit of {MAX_FAMILY_LENGTH}")
    form, sizes = _form(family), family.partition(":")[2]
    if "x" in form:
        for cross in re.finditer("(?<=.)[xX×](?=.)", sizes):
            yield [sizes[: cross.start()], "x", sizes[cross.end() :]]
    elif ":" not in form:
        yield [sizes]
    elif ":" in sizes:
        size, _, steps = sizes.partition(":")
        first, *others = split_outside_brackets(steps, ",")
        yield [size, ":", first, *(part for step in others for part in (",", step))]
