"""The line that says what was read."""

from collections.abc import Mapping

from topokura_exact.io.readers.network import Network
from topokura_exact.io.writers.escape import terminal_text

_CELLS = (("vertex", "vertices"), ("edge", "edges"), ("face", "faces"))
_DEFAULTS = {"frequencies": "0", "couplings": "1", "lags": "0"}
_INTERACTIONS = {
    "action": "the action",
    "sakaguchi": "Sakaguchi lags",
    "triads": "triads",
    "asymmetric_triads": "asymmetric triads",
}


def reading_line(network: Network, origins: Mapping[str, str]) -> str:
    """The reading, the numbers of cells, and the origin of each quantity or keyword (empty for its default)."""
    reading, complex = network.reading, network.complex
    what = f"Read {reading.name} as {reading.form}" if reading else f"Took {complex.name} from the catalogue"
    cells = ", ".join(
        f"{count} {_CELLS[n][count != 1]}" if n < len(_CELLS) else f"{count} {n}-cell{'s' * (count != 1)}"
        for n, count in enumerate(complex.cell_counts)
    )
    parts = [f"{what}: {cells}"]
    for noun, start in (("couplings", "coupling"), ("lags", "lag"), ("frequencies", "omega")):
        own = {name.partition("_")[2]: origin for name, origin in origins.items() if name.startswith(start)}
        if len(own) == 2 and len(set(own.values())) == 1:
            own = {"": own["lower"]}
        for sector, origin in own.items():
            words = f"from {origin}" if origin else f"all {_DEFAULTS[noun]}"
            parts.append(f"{sector} {noun} {words}" if len(own) > 1 else f"{noun} {words}")
    parts += [f"{noun} from {origins[name]}" for name, noun in _INTERACTIONS.items() if origins.get(name)]
    if network.edges_are.links is not None:
        parts.append(f"{network.edges_are.links} of the edges are links")
    if network.edges_are.kind == "arcs":
        parts.append("each edge is an arc")
    return terminal_text("; ".join(parts)) + "."
