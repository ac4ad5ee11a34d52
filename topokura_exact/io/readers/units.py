"""Units in the names of columns and attributes, as in `lag (deg)` or `x_ohm_per_km`."""

import re
from collections.abc import Iterable
from fractions import Fraction

from topokura_exact.exact.numbers import Exact, exact
from topokura_exact.exact.values import plain
from topokura_exact.io.readers.source import Source, quoted, shown_number
from topokura_exact.io.readers.table import FileTable, unit_of

# Each unit of angles as a multiple of π.
_ANGLES = {
    r"°|º|degs?|degrees?": "pi/180",
    r"(?:unitsof|multiplesof|[x×*])?(?:pi|π)": "pi",
    r"turns?": "2*pi",
}
_OUR_UNITS = re.compile(r"|-|1|rads?|radians?|(?:rad|1)/s(?:ec)?|p\.?u\.?|perunit|a\.?u\.?")
_PER_LENGTH = re.compile(
    r"(?i)(?:per[\s_-]*|/\s*|_p)(?:k?m|mi|miles?|k?ft|(?:kilo)?met(?:er|re)|(?:unit.?)?length)(?![a-z])"
    r"|(?:ohms?|Ω)[\s_]k?m(?![a-z])"
)
_DEGREES = re.compile(r"(?i)°|\bin\s+deg|[(\[:=]\s*deg(?:rees?)?\b|\bdegrees\W*$")


def angle_unit(name: str) -> str | None:
    """The size in radians of the unit in a column's name, if that is degrees, π or turns."""
    unit = unit_of(name)
    return next((size for pattern, size in _ANGLES.items() if re.fullmatch(pattern, unit)), None)


def in_radians(
    source: Source, name: str, angles: Iterable[Exact], table: FileTable | None = None
) -> list[Exact]:
    """The angles of the column `name`, converted from the unit in that name.

    Without a known unit they are radians already, with a warning if they look like degrees.
    """
    values = list(angles)
    if size := angle_unit(name):
        converted = {value: plain(value * exact(size)) for value in set(values)}
        return [converted[value] for value in values]
    hold_unit(source, name)
    large = next((value for value in values if isinstance(value, Fraction) and abs(value) >= 7), None)
    if not unit_of(name) and not warn_of_degrees(source, table) and large:
        source.warn(
            f"the angle {shown_number(large)} is read as radians; for degrees, end the column's name with (deg)"
        )
    return values


def warn_of_degrees(source: Source, table: FileTable | None) -> bool:
    """Point out a comment that speaks of degrees, in a table whose angles are read as radians."""
    for line, text in table.comments if table else ():
        if _DEGREES.search(text[:1000]) and "radian" not in text.lower():
            source.warn(
                f"the comment {quoted(text)} speaks of degrees, but the angles are read as radians", line
            )
            return True
    return False


def hold_unit(source: Source, name: str) -> None:
    """Enter the unit of a column whose values are not converted, unless it is the model's own."""
    if _PER_LENGTH.search(name):
        source.warn(
            f"{quoted(name)} is given per unit of length, and is not multiplied by any length; "
            "add a column with the value of each whole line",
        )
    elif not _OUR_UNITS.fullmatch(unit_of(name)):
        source.inventory.hold("unit in", [name])
        source.inventory.advice["unit in"] = (
            "the values are taken as they stand, in radians and per unit of time"
        )
