"""A field in a plane through the solute."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, Normalize, TwoSlopeNorm

from parallel_moz.analysis.atoms import Atoms, choose_atoms
from parallel_moz.analysis.maps import Field
from parallel_moz.analysis.plots.chart import Chart, literal, panels
from parallel_moz.solute.model import Solute
from parallel_moz.solute.neighbours import close_pairs

_MARGIN, _SLAB = 6.0, 1.5  # Å around the solute; Å from the plane, for an atom to be drawn
_COLOURS = {1: "white", 6: "0.35", 7: "royalblue", 8: "red", 15: "orange", 16: "gold"}
# Grey where it is empty, white at the bulk density, and blue above.
_WATER = LinearSegmentedColormap.from_list("", ["0.72", "0.86", "white", "#4292c6", "#08306b"])
_UNITS = str.maketrans({"A": "Å", "^": None, "2": "²", "3": "³"})


def plane_axes(points: np.ndarray, everything: np.ndarray, named: str | None) -> np.ndarray:
    """Two directions in the plane, and its normal. `everything` settles what is left open."""
    if named:
        first, second = np.eye(3)[["xyz".index(axis) for axis in named]]
    else:
        arms, others = points - points.mean(axis=0), everything - points.mean(axis=0)
        spread = arms.T @ arms + 1e-4 * others.T @ others / len(others) + 1e-9 * np.diag([3, 2, 1])
        _, second, first = np.linalg.eigh(spread)[1].T
        first, second = (axis * np.sign(axis[np.argmax(abs(axis))]) for axis in (first, second))
    return np.array([first, second, np.cross(first, second)])


def draw_solute(panel: Any, solute: Solute, places: np.ndarray) -> None:
    """Balls and sticks for the atoms near the plane. `places` (atoms, 3) are u, v and height."""
    shown = np.flatnonzero(abs(places[:, 2]) < _SLAB)
    shown = shown[np.argsort(places[shown, 2])]
    numbers, places = solute.atomic_numbers[shown], places[shown]
    scale = min(1.0, 20 / np.ptp(panel.get_xlim()))
    for first, second in close_pairs(places, places, 1.85):
        longest = 1.25 if 1 in numbers[[first, second]] else 1.85
        if first < second and np.linalg.norm(places[first] - places[second]) < longest:
            panel.plot(*places[[first, second], :2].T, color="0.1", linewidth=1.5 * scale, zorder=2)
    colours = [_COLOURS.get(number, "violet") for number in numbers.tolist()]
    sizes = np.where(numbers == 1, 22, 60) * scale**2
    panel.scatter(
        *places[:, :2].T, sizes, colours, edgecolors="0.1", linewidths=0.7 * scale, zorder=3
    )


def _draw_arrows(panel: Any, u: np.ndarray, v: np.ndarray, vectors: np.ndarray) -> None:
    """An arrow's length goes as the root of the vector's, up to a cap, so that weak ones show."""
    every = max(1, max(u.shape) // 30)
    u, v, vectors = u[::every, ::every], v[::every, ::every], vectors[:, ::every, ::every]
    sizes = np.hypot(*vectors)
    shown = sizes > 0.015 * sizes.max()
    if shown.any():
        lengths = np.sqrt(np.minimum(sizes[shown] / np.percentile(sizes[shown], 90), 1))
        arrows = vectors[:, shown] / sizes[shown] * lengths * 1.2 * (u[1, 0] - u[0, 0])
        style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "width": 0.003}
        panel.quiver(u[shown], v[shown], *arrows, **style)


def slice_chart(
    solute: Solute, field: Field, atoms: Atoms = "*", plane: str | None = None
) -> Chart:
    """The plane goes through the centre of `atoms`. It is xy, xz or yz, or else fits them best.

    A density is shown over its bulk value, and a vector as its magnitude with arrows.
    """
    chosen = solute.positions[choose_atoms(solute, atoms)]
    axes, centre = plane_axes(chosen, solute.positions, plane), chosen.mean(axis=0)
    base = axes[2] * (axes[2] @ centre) if plane else centre
    places = (solute.positions - base) @ axes.T
    low, high = places.min(axis=0)[:2] - _MARGIN, places.max(axis=0)[:2] + _MARGIN
    step = max(0.1, float((high - low).max()) / 400)
    u, v = np.meshgrid(*map(np.arange, low, high, (step, step)), indexing="ij")
    points = base + u[..., None] * axes[0] + v[..., None] * axes[1]
    is_density = field.name in ("density", "hydrogen")
    field = field.relative() if is_density else field
    values = field.at(points)
    is_vector = values.ndim == 3
    shade = np.linalg.norm(values, axis=0) if is_vector else values
    top = max(float(np.percentile(abs(shade), 99.8)), 1e-12)
    colours: Any
    norm: Normalize
    if is_density:
        colours, norm = _WATER, TwoSlopeNorm(1, 0, max(top, 2))
    else:
        colours, norm = (
            ("Oranges", Normalize(0, top)) if is_vector else ("RdBu_r", Normalize(-top, top))
        )
    figure, (panel,) = panels(1, 1, 6.6, float(np.clip(0.9 + 5 * u.shape[1] / u.shape[0], 3, 8)))
    extent = np.array([[u.min(), u.max()], [v.min(), v.max()]]) + step * np.array([-0.5, 0.5])
    image = panel.imshow(shade.T, colours, norm, origin="lower", extent=extent.ravel())
    unit = "over the bulk's" if is_density else f"({field.unit.translate(_UNITS)})"
    name = field.name if field.name in ("density", "polarization") else f"{field.name} density"
    figure.colorbar(image, ax=panel, label=f"{name} {unit}", shrink=0.8).ax.set_yscale("linear")
    if is_vector:
        _draw_arrows(panel, u, v, np.tensordot(axes[:2], values, 1))
    draw_solute(panel, solute, places)
    across, up = list(plane or "uv")
    panel.set(xlabel=f"{across} (Å)", ylabel=f"{up} (Å)", title=literal(solute.name))
    columns = {"u": u, "v": v} | dict(zip("xyz", np.moveaxis(points, -1, 0), strict=True))
    names = [f"{field.name}_{axis}" for axis in "xyz"] if is_vector else [field.name]
    parts = values.reshape(-1, *u.shape)
    columns |= {f"{key} ({field.unit})": part for key, part in zip(names, parts, strict=True)}
    return Chart(figure, {key: column.ravel() for key, column in columns.items()})
