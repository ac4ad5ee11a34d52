"""The keywords of the model that a network and a user's values describe, and the notes on which model that is."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.io.readers.network import Network
from topokura_exact.io.readers.source import warn
from topokura_exact.model.cell_values import cell_values, is_scalar
from topokura_exact.model.interactions import triangles
from topokura_exact.model.some_values import completed, number_or_text

_ON_LINKS = ("coupling", "coupling_upper", "lag_upper", "sakaguchi")


def has_triads(given: Mapping[str, Any]) -> bool:
    return any(given.get(name) is not None for name in ("triads", "asymmetric_triads"))


def model_keywords(network: Network, dim: int, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given keywords of a model, and the network's values for the keywords and cells that are not given.

    A network that was read in a way that does not fit them is refused.
    """
    own = {keyword: getattr(network, quantity) for keyword, quantity in network.supplied(dim).items()}
    keywords = network.values(dim, given) | completed(network.carrier, dim, given, own)
    keywords["directed"] = _is_directed(network, given.get("directed", False))
    if network.action is not None:
        keywords.setdefault("action", network.action)
    if network.edges_are.added and has_triads(given):
        raise InputError("the hypergraph was read as a simplicial complex; read it with triads=True")
    if network.edges_are.links in (None, len(network.complex.cells(1))):
        return keywords
    if not has_triads(given):
        raise InputError("the hypergraph was read for triads; give triads or asymmetric_triads")
    return _on_links_only(network, keywords)


def _is_directed(network: Network, asked: Any) -> Any:
    kind, complex = network.edges_are.kind, network.complex
    if asked is not True:
        return kind == "arcs" if asked is False else asked
    if kind == "merged":
        raise InputError("the network was read as undirected; read it with directed=True")
    if kind == "undirected":
        warn(
            "--directed changes nothing: the source says that it is undirected, so each edge pulls both its ends"
        )
    elif kind is None and complex.cells(1) and _was_never_given_directions(network):
        first = ", ".join(f"{name:.40}" for name in complex.cell_names(1)[:3])
        warn(
            f"--directed: the source lists no arcs, so each edge pulls only its second vertex, as it is oriented: "
            f"{first}{', ...' * (len(complex.cells(1)) > 3)}"
        )
    return kind != "undirected"


def _was_never_given_directions(network: Network) -> bool:
    """Whether the orientations only follow from a convention. Those of a ring go around it, as anyone expects."""
    from topokura_exact.topology.catalog import is_name

    name = network.complex.name
    if network.reading is None and is_name(name):
        return not name.startswith(("ring:", "cycle:"))
    return network.reading is not None and network.complex.dimension > 1


def _on_links_only(network: Network, keywords: dict[str, Any]) -> dict[str, Any]:
    """Values for the links that a hypergraph lists, followed by 0 for the other sides of its triangles."""
    links = network.carrier(1)
    rest = (Fraction(0),) * (len(network.complex.cells(1)) - len(links.cells(1)))
    if "coupling_upper" not in keywords:
        keywords["coupling_upper"] = keywords.pop("coupling", 1)
    for name in keywords.keys() & _ON_LINKS:
        # A sweep reads its own text later.
        if is_scalar(value := keywords[name]):
            own = (value,) * len(links.cells(1))
        else:
            own = cell_values(links, 1, value, name, oriented=name == "lag_upper", read=number_or_text)
        keywords[name] = own + rest
    return keywords


def note_model(network: Network, dim: int, given: Mapping[str, Any]) -> None:
    """Warn where the model may not be the one that was meant. No text varies, so a study shows each once."""
    if dim:
        return
    complex = network.complex
    if complex.dimension > 1 and not has_triads(given):
        warn(
            "at --dim 0 the faces do not enter the equations, so this is the model of the graph alone; "
            "--triads adds a term for each face that is a triangle"
        )
    elif complex.dimension > 1 and len(triangles(complex)) < len(complex.cells(2)):
        warn("only triangles carry triads, so the other faces do not enter the equations")
    if has_triads(given) and network.edges_are.implied:
        warn(
            "the list is read as facets, so every side of a triangle is a link too; "
            "--input-format hyperedges keeps just the links that are listed"
        )
    is_undirected = network.edges_are.kind != "arcs" and not given.get("directed")
    if network.reading and is_undirected and complex.cells(1) and _is_one_lag(given.get("lag_upper", 0)):
        warn(
            "one --lag-upper for all edges depends on how each edge was typed, as u-v with a lag is v-u with its "
            "negative; --sakaguchi gives the lag that is the same in both directions"
        )


def _is_one_lag(given: Any) -> bool:
    return is_scalar(given) and number_or_text(given) != 0
