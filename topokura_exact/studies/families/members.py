"""A family of models and the range of its parameters."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Integral
from typing import Any

from topokura_exact.errors import InputError, InputWarning, LimitError
from topokura_exact.model.interactions import triangles
from topokura_exact.model.system import System, rebuilt
from topokura_exact.studies.families.formula import Point, call, is_reserved, names_in, whole_value
from topokura_exact.topology import catalog
from topokura_exact.topology.complex import CellComplex

MAX_CASES = 10_000
MAX_PARAMETERS = 10
MAX_FAMILY_LENGTH = 200
_KEYWORDS = (
    *("omega", "coupling", "coupling_lower", "coupling_upper", "lag_lower", "lag_upper"),
    *("sakaguchi", "triads", "asymmetric_triads", "directed"),
)

WithValues = Callable[[System, Point], System]
"""It puts the user's values on the member at a point."""


def label(point: Point) -> str:
    """A point as text, such as "d = 5, n = 2"."""
    return ", ".join(f"{name} = {value}" for name, value in point.items())


@contextmanager
def located(point: Point) -> Iterator[None]:
    """Add the point to the message of any bad input."""
    try:
        yield
    except InputError as error:
        if not point:
            raise
        raise type(error)(f"at {label(point)}: {error}") from None


def named_ranges(values: Any, family: Any, formula: Any) -> Mapping[str, Any]:
    """The range of each parameter. A single range without a name takes that of the one parameter in use."""
    if not isinstance(values, Mapping):
        sizes = family.partition(":")[2] if isinstance(family, str) else ""
        names = names_in(" ".join(next(_readings(family), [sizes])) if sizes else "") or names_in(formula)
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
            with located(point):
                for value in _values(name, given, point):
                    if isinstance(value, bool) or not isinstance(value, Integral):
                        raise InputError(f"the values of {name} must be whole numbers, not {value!r:.40}")
                    extended.append({**point, name: int(value)})
                    if len(extended) > MAX_CASES:
                        raise LimitError(f"the range has more cases than the limit of {MAX_CASES:,}")
        found = extended
    if not found or not ranges:
        raise InputError("the range is empty, so there is nothing to check")
    return found


def _values(name: str, given: Any, point: Point) -> Iterable[Any]:
    if isinstance(given, str):
        parts = re.split(r":|\.\.", given)
        if len(parts) > 3:
            raise InputError(f"write the range of {name} as FIRST:LAST or FIRST:LAST:STEP, not {given!r:.60}")
        first, *rest = (whole_value(part, point, f"each part of the range of {name}") for part in parts)
        last, step = (*rest, 1)[:2] if rest else (first, 1)
        if step < 1:
            raise InputError(f"the step of {name} must be at least 1, not {step}")
        return range(first, last + 1, step)
    values = call(given, point, f"the range of {name}") if callable(given) else given
    return values if isinstance(values, Iterable) else [values]


def check_ends(family: Any, members: Sequence[Point], dim: Any) -> None:
    """Refuse a range that ends past a limit before the long work, and without building anything."""
    for point in (members[0], members[-1]) if isinstance(family, str) else ():
        with located(point):
            catalog.check_name(member_name(family, point))
            if dim is not None:
                whole_value(dim, point, "dim")


def member_name(family: Any, point: Point) -> str:
    """The name in the catalogue, or for a function the values of its parameters."""
    return _catalog_name(family, point) if isinstance(family, str) else label(point)


def member(family: Any, point: Point, dim: Any) -> System:
    """Build a family's model at one point. InputError says if it gives no complex or model of that `dim`."""
    if isinstance(family, str):
        made = catalog.by_name(_catalog_name(family, point))
    elif callable(family):
        made = call(family, point, "the family")
    else:
        raise InputError(f"a family is text such as 'ring:s', or a function, not a {type(family).__name__}")
    n = None if dim is None else whole_value(dim, point, "dim")
    if isinstance(made, CellComplex):
        return System(made, n)
    if not isinstance(made, System):
        raise InputError(f"the family must return a CellComplex or a Model, not a {type(made).__name__}")
    if n not in (None, made.dim):
        raise InputError(f"dim is {n}, but the family's model has dim {made.dim}")
    return made


def revalued(system: System, given: Mapping[str, Any]) -> System:
    """A member with these keywords of a model in place of its own."""
    kept = {name: v for name, v in system.values.items() if not ("coupling" in given and "coupling" in name)}
    keywords = {**kept, "directed": system.interactions.directed, **given}
    return rebuilt(type(system), system.complex, system.dim, **keywords)


def for_member(complex: CellComplex, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values for one complex of a study, in which some may well have no triangle."""
    if all("triads" not in name for name in given) or triangles(complex):
        return dict(given)
    message = (
        "a complex has no triangle among its faces, and so no triads; --fill-cliques 2 fills those of a graph"
    )
    warnings.warn(message, InputWarning, stacklevel=2)
    return {name: value for name, value in given.items() if "triads" not in name}


def with_values(arguments: Mapping[str, Any]) -> WithValues | None:
    """What puts a model's keywords among these arguments on each member, or None if none is given."""
    given = {name: v for name in _KEYWORDS if (v := arguments[name]) is not None and v is not False}
    return (lambda system, _: revalued(system, for_member(system.complex, given))) if given else None


class NoGradient(Exception):
    """A member has no normal states, so a study that was not told what to count starts again with the stable ones."""


def _readings(family: str) -> Iterator[list[str]]:
    """Each way to split the sizes after the colon. There can be several, as a side of "AxB" may hold an x."""
    if len(family) > MAX_FAMILY_LENGTH:
        raise LimitError(f"a family of {len(family)} characters is past the limit of {MAX_FAMILY_LENGTH}")
    name, _, sizes = family.partition(":")
    if f"{name.strip().lower()}:AxB" not in catalog.names():
        yield [sizes]
        return
    for cross in re.finditer("(?<=.)[xX×](?=.)", sizes):
        yield [sizes[: cross.start()], sizes[cross.end() :]]


def _catalog_name(family: str, point: Point) -> str:
    name, colon, _ = family.partition(":")
    if not colon or not catalog.is_name(family):
        return family
    readings = list(_readings(family))
    if not readings:
        raise InputError(f"cannot read {family!r}: it needs two sizes, as in {name}:sxs")

    def spelled(sizes: list[str]) -> str:
        values = [whole_value(size, point, f"the size in {family}") for size in sizes]
        if any(abs(value) > 10**100 for value in values):
            raise LimitError(f"the size in {family} is past the limit of 1e100")
        return f"{name}:{'x'.join(map(str, values))}"

    for sizes in readings[1:]:
        with suppress(InputError):
            return spelled(sizes)
    return spelled(readings[0])
