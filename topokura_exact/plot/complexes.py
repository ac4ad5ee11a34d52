"""A complex, with its cells coloured by angles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, TypedDict, get_args

import numpy as np

from topokura_exact.errors import InputError, LimitError, expect
from topokura_exact.model.sector import DIMENSION_OFFSET
from topokura_exact.plot.geometry import Array, clear_view, skeleton
from topokura_exact.plot.hasse import draw_levels
from topokura_exact.plot.scene import Scene, draw_in_space
from topokura_exact.plot.style import SUPERSCRIPTS, axes, note, short
from topokura_exact.plot.torus import flat_torus, mark_grid
from topokura_exact.plot.wiring import Wiring, wiring_of
from topokura_exact.states.state import State
from topokura_exact.topology.complex import CellComplex, checked_dimension, checked_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

Quantity = Literal["theta", "angles", "lower", "upper"]

MAX_DRAWN_CELLS = 200_000
_MOST_NAMES = 20
_PLAIN = Wiring()


class Look(TypedDict, total=False):
    """The keyword arguments of every picture of a complex."""

    positions: Any
    view: tuple[float, float] | None
    labels: bool | None
    colorbar: bool


def cell_complex(
    complex: CellComplex,
    angles: Mapping[int, Any] | None = None,
    *,
    ax: Axes | None = None,
    positions: Any = None,
    view: tuple[float, float] | None = None,
    labels: bool | None = None,
    colorbar: bool = True,
) -> Axes:
    """A complex with its orientations, or coloured by `angles`, which maps a dimension to one angle a cell.

    `positions` replace the complex's own, `view` is the azimuth and elevation of a solid in degrees, and
    `labels` and `colorbar` switch those on or off. What has no such picture is drawn as a Hasse diagram,
    and the catalogue's torus as a flat periodic grid unless `positions` or `view` is given.

    >>> tk.plot.cell_complex(tk.catalog.ring(3), {0: [0, 1, 2]}).get_aspect()
    1.0
    """
    expect("complex", complex, CellComplex)
    if angles is not None and not isinstance(angles, Mapping):
        raise InputError("angles must map a dimension to the angles of its cells, as in {1: theta}")
    look = Look(positions=positions, view=view, labels=labels, colorbar=colorbar)
    return coloured(ax, complex, angles or {}, "angle", cyclic=True, look=look)


def state(
    state: State,
    quantity: Quantity = "theta",
    *,
    ax: Axes | None = None,
    positions: Any = None,
    view: tuple[float, float] | None = None,
    labels: bool | None = None,
    colorbar: bool = True,
) -> Axes:
    """The complex coloured by a state's phases "theta", by θ⁻ ("lower"), by θ⁺ ("upper") or by both "angles".

    Without a gradient, θ⁺ stands for all angles. The keywords are those of `cell_complex`.

    >>> ax = tk.plot.state(tk.Model(tk.catalog.ring(5)).normal_states()[0], "lower")
    >>> [text.get_text() for text in ax.texts]
    ['1', '2', '3', '4', '5']
    """
    expect("state", state, State)
    if quantity not in get_args(Quantity):
        raise InputError(f"quantity must be 'theta', 'angles', 'lower' or 'upper', not {quantity!r:.40}")
    look = Look(positions=positions, view=view, labels=labels, colorbar=colorbar)
    complex, dim, wiring = state.system.complex, state.system.dim, wiring_of(state.system)
    if quantity == "theta":
        return coloured(ax, complex, {dim: state.theta}, r"$\theta$", True, look, wiring)
    if quantity == "lower":
        state.system.require_gradient("θ⁻ stands apart", "'angles' draws all its angles")
    if not state.system.is_gradient:
        return coloured(ax, complex, _angles_on_cells(state, wiring), "angle", False, look, wiring)
    parts = {
        dim + DIMENSION_OFFSET[part.sector.name]: part
        for part in state.parts
        if part.sector.size and quantity in ("angles", part.sector.name)
    }
    if not parts:
        raise InputError(f"this model has no cells that carry the {quantity!r} of a state")
    label = ", ".join(rf"$\theta^{{{SUPERSCRIPTS[part.sector.name]}}}$" for part in parts.values())
    return coloured(ax, complex, {n: part.angles for n, part in parts.items()}, label, False, look)


def _angles_on_cells(state: State, wiring: Wiring) -> dict[int, Array]:
    """The angles of a state with no gradient, which its one sector lists together, by the dimension of their cells."""
    complex, dim, theta = state.system.complex, state.system.dim, state.theta.numpy()
    matrices = {dim - 1: complex.boundary(dim), dim + 1: complex.boundary(dim + 1).T}
    angles = {n: matrix.to_scipy(float) @ theta for n, matrix in matrices.items() if matrix.shape[0]}
    if wiring.triads:
        angles[1][list(wiring.unlinked)] = 0
        angles[2] = wiring.corner_angles(theta)
    return angles


def coloured(
    ax: Axes | None,
    complex: CellComplex,
    angles: Mapping[int, Any],
    label: str,
    cyclic: bool,
    look: Look,
    wiring: Wiring = _PLAIN,
) -> Axes:
    """Draw a complex. Unless `cyclic`, angles within ±π/2 get a diverging map that just covers them.

    Where there are triads, the angles of dimension 2 are those in their corners.
    """
    if (size := sum(complex.cell_counts)) > MAX_DRAWN_CELLS:
        raise LimitError(f"a picture of {size:,} cells is past the limit of {MAX_DRAWN_CELLS:,}")
    values = {
        n: given if wiring.triads and n == 2 else _checked(complex, n, given) for n, given in angles.items()
    }
    values = {n: np.pi - (np.pi - given) % (2 * np.pi) for n, given in values.items()}
    if look.get("positions") is not None:
        complex = replace(complex, positions=checked_positions(look["positions"], complex.cells(0)))
    # The faces of a complex of dimension 4 or more would hide each other.
    visible = bool(wiring.triads) or max(values, default=0) <= (2 if complex.dimension <= 3 else 1)
    shape = skeleton(complex, directed=wiring.directed) if visible else None
    ax = axes(ax)
    is_placed = look.get("positions") is not None or look.get("view") or ax.name == "3d"
    grid = (
        flat_torus(complex, shape, aligned=1 in values and not wiring.directed)
        if shape and not is_placed
        else None
    )
    if grid is not None:
        shape, values = grid.shape, grid.angles(values)
    scale = _scale(max((abs(v).max(initial=0) for v in values.values()), default=0), cyclic)
    colours = {n: scale.to_rgba(v) for n, v in values.items()}
    if shape is None:
        if ax.name == "3d":
            raise InputError("these cells are drawn as a Hasse diagram, which needs ordinary axes")
        if wiring.triads:
            colours.pop(2, None)
            note(ax, "triads are not drawn")
        draw_levels(ax, complex, colours, look.get("labels"))
    else:
        named = complex.cell_counts[0] <= _MOST_NAMES if look.get("labels") is None else look["labels"]
        names = list(map(short, complex.cell_names(0))) if named else []
        if grid is not None:
            scene = Scene(shape, colours, (0, 0), wiring)
            scene.draw(ax, [names[vertex] for vertex in grid.cells[0]] if names else [])
            mark_grid(ax, grid, values.get(0), scene.radius)
        elif ax.name == "3d":
            draw_in_space(ax, shape, colours, names, wiring)
        else:
            Scene(shape, colours, look.get("view") or clear_view(shape), wiring).draw(ax, names)
        ax.set_axis_off()
    if values and look.get("colorbar", True):
        _colour_bar(scale, [ax], label)
    return ax


def phase_bar(panels: Sequence[Axes], label: str) -> None:
    """One colour bar for several pictures that use the cyclic map."""
    _colour_bar(_scale(np.pi, cyclic=True), panels, label)


def _checked(complex: CellComplex, n: int, given: Any) -> Array:
    count = complex.cell_counts[checked_dimension(complex, n)]
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the angles of dimension {n} must be numbers in cell order") from None
    if values.shape != (count,) or not np.isfinite(values).all():
        raise InputError(f"dimension {n} needs {count} finite angles, one for each cell")
    return values


def _scale(largest: float, cyclic: bool) -> ScalarMappable:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    if cyclic or largest > np.pi / 2:
        return ScalarMappable(Normalize(-np.pi, np.pi), "twilight_shifted")
    limit = np.pi / 2 ** np.floor(np.log2(np.pi / largest)) if largest > 1e-6 else np.pi / 2
    return ScalarMappable(Normalize(-limit, limit), "RdBu_r")


def _colour_bar(scale: ScalarMappable, panels: Sequence[Axes], label: str) -> None:
    limit = float(scale.get_clim()[1])
    bar = panels[0].figure.colorbar(scale, ax=list(panels), shrink=0.6, aspect=16, pad=0.03, label=label)
    end, half = (r"\pi" + (f"/{k}" if k > 1 else "") for k in (round(m * np.pi / limit) for m in (1, 2)))
    ticks = [f"$-{end}$", f"$-{half}$", "$0$", f"${half}$", f"${end}$"]
    bar.set_ticks(np.linspace(-limit, limit, 5).tolist(), labels=ticks, fontsize="small")
