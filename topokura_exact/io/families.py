"""The models of a table, a check or a census, from names, files, graphs and models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from topokura_exact.errors import InputError
from topokura_exact.io.problems import has_triads, model_keywords, note_model
from topokura_exact.io.readers.network import Network
from topokura_exact.model.system import KEYWORDS, System, rebuilt, resolve_dim, revalued
from topokura_exact.studies.families.formula import Point
from topokura_exact.studies.families.members import Built, Family, Source, for_member
from topokura_exact.studies.families.ranges import named_ranges
from topokura_exact.topology.catalog import is_name


@dataclass(frozen=True)
class ModelBuilder:
    """Puts the user's `values`, which are keywords of a model, on each member. It can be sent to a worker.

    `reading` are the keywords with which a source is read, and `kind` is the class of the models. The notes on which
    model was read are given for files, and for the other sources if it `notes_all`.
    """

    values: Mapping[str, Any]
    reading: Mapping[str, Any] = field(default_factory=dict)
    kind: type[System] = System
    notes_all: bool = False

    def prepared(self, network: Network) -> Network:
        """The network on which the model is built."""
        return network

    def given_on(self, network: Network, dim: int, point: Point) -> dict[str, Any]:
        """The keywords for one member."""
        return for_member(network.complex, self.values)

    def __call__(self, thing: Any, dim: int | None, point: Point) -> Built:
        """The model of a member. One that is a model already keeps the values that the user does not replace."""
        from topokura_exact.io.many import as_network_or_model

        made = thing if isinstance(thing, Network) else as_network_or_model(thing, **self.reading)
        if isinstance(made, System):
            if dim not in (None, made.dim):
                raise InputError(f"dim is {dim}, but the family's model has dim {made.dim}")
            given = self.given_on(Network(made.complex), made.dim, point)
            return Built(made.complex, made.dim, revalued(made, given) if given else made)
        network = self.prepared(made)
        given = self.given_on(network, n := resolve_dim(network.complex, dim), point)
        keywords = model_keywords(network, n, given)
        if self.notes_all or network.reading is not None:
            note_model(network, n, given)
        return Built(network.complex, n, rebuilt(self.kind, network.complex, n, **keywords))


def builder_for(arguments: Mapping[str, Any], **others: Any) -> ModelBuilder:
    """The builder for the keywords of a model and of its reading among the arguments of a public function."""
    values = {name: v for name in KEYWORDS if (v := arguments.get(name)) is not None and v is not False}
    names = ("coupling_column", "parallel_edges", "symmetrize", "slack", "directed")
    return ModelBuilder(
        values, {name: arguments[name] for name in names} | {"triads": has_triads(values)}, **others
    )


def family_of(given: Any, values: Any, formula: Any, dim: Any, builder: ModelBuilder) -> Family:
    """The family of whatever `many_networks` takes, or of a function that returns such a thing, over these ranges."""
    # As in a model, a name of the catalogue wins over a file.
    listed = [given] if isinstance(given, str) and is_name(given) else given

    def sources() -> Iterable[Source]:
        from topokura_exact.io.many import many_networks  # The paper's tables need no reader.

        return many_networks(listed, **builder.reading)

    return Family(given, named_ranges(values, given, formula), dim, sources, builder, bool(builder.values))
