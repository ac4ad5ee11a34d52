"""The one place that names what a source holds and the model does not use."""

import re

from topokura_exact.io.readers.inventory import FLAG, Part
from topokura_exact.io.readers.source import Source, quoted, spelled

_MOST_SHOWN = 40


def name_unused(source: Source) -> tuple[str, ...]:
    """Warn once for each kind of part that no interpreter took, and return all those parts in words.

    A reading flag that had no effect gets a warning too, but is no part of the source.
    """
    rest = source.inventory.rest()
    kinds: dict[str, list[Part]] = {}
    for part in rest:
        kinds.setdefault(part.kind, []).append(part)
    for kind, parts in kinds.items():
        first, advice = parts[0], source.inventory.advice.get(kind)
        names = [_words(part, part.where != first.where) for part in parts[:_MOST_SHOWN]]
        more = f" and {len(parts) - _MOST_SHOWN} more" if len(parts) > _MOST_SHOWN else ""
        noun, verb = (kind, "is") if len(parts) == 1 else (_plural(kind), "are")
        message = f"the {noun} {', '.join(names)}{more} {verb} not used"
        source.warn(f"{message}; {advice}" if advice else message, first.where)
    return tuple(f"the {part.kind} {_words(part, True)}" for part in rest if part.kind != FLAG)


def _words(part: Part, with_place: bool) -> str:
    place = f" ({spelled(part.where)})" if with_place and part.where is not None else ""
    return quoted(part.name) + place


def _plural(kind: str) -> str:
    """As in columns, properties and `units in`."""
    return re.sub(r"(?<=t)ys$", "ies", re.sub(r"(?= in$)|(?<! in)$", "s", kind))
