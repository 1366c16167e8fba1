"""The report: one HTML file that needs no network.

Every name from a user's file is escaped here, or reaches the scripts as JSON, which they only ever
show as text. The page's content policy also lets no other script run and nothing be loaded.
"""

from __future__ import annotations

import base64
import hashlib
import io
import json
import warnings
import zlib
from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from parallel_moz import __version__
from parallel_moz.analysis.maps import Field
from parallel_moz.analysis.plots.curves import convergence_chart
from parallel_moz.core.result import Result
from parallel_moz.io.report import tables
from parallel_moz.io.report.library import VERSION, viewer_library
from parallel_moz.io.report.view import COLOURS, HIGHEST_LEVEL, LOWEST_LEVEL, View, colour_of
from parallel_moz.support.atomic import replacing
from parallel_moz.support.units import UNITS, require_units

FORMAT_VERSION = 1
_CEILING = 1.6 * HIGHEST_LEVEL  # the density that the byte 255 stands for


def asset(name: str) -> str:
    """The text of a file in assets/."""
    return (files(__package__) / "assets" / name).read_text("utf-8")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _packed(density: Field) -> dict[str, Any]:
    """One byte 255 √(g/ceiling) for each node, deflated. A step is 3% of g at g = 2."""
    codes = np.rint(255 * np.sqrt(np.clip(density.values / _CEILING, 0, 1))).astype(np.uint8)
    grid = density.placement
    return {
        "shape": grid.shape,
        "origin": grid.origin.tolist(),
        "steps": (grid.spacing[:, None] * grid.axes).tolist(),
        "ceiling": _CEILING,
        "codes": _base64(zlib.compress(codes.tobytes())),
    }


def _convergence(result: Result) -> str:
    picture, figure = io.BytesIO(), convergence_chart(result).figure
    figure.axes[0].set_title("")
    with warnings.catch_warnings(action="ignore"):
        figure.savefig(picture, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{_base64(picture.getvalue())}"
    return f'<img alt="The residual at each evaluation" src="{source}">'


def _notes(notes: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f"<ul>{items}</ul>" if items else "<p>The structure was used as it was given.</p>"


def _legend(units: str) -> Iterator[str]:
    """One swatch for each half of a kcal/mol."""
    low, high = min(COLOURS), max(COLOURS)
    for value in np.arange(low, high + 0.1, 0.5).tolist():
        bound = {low: "≤ ", high: "≥ "}.get(value, "")
        text = f"{bound}{value * UNITS[units]:.1f}"
        yield f'<span style="border-color:{colour_of(value)}">{text}</span>'


def write_report(path: str | Path, view: View, units: str = "kcal/mol") -> None:
    """Write the page of a view from `make_view`, with its energies in `units`."""
    require_units(units)
    result, library = view.result, viewer_library()
    data = view.scene() | {"density": _packed(view.density), "format_version": FORMAT_VERSION}
    scripts = [library.script, *map(asset, ("surface.js", "viewer.js", "report.js"))]
    hashes = (_base64(hashlib.sha256(script.encode()).digest()) for script in scripts)
    highest = np.clip(np.ceil(10 * view.density.values.max()) / 10, view.level, HIGHEST_LEVEL)
    plain = {
        "name": result.solute.name,
        "subtitle": tables.subtitle(result),
        "scope": view.scope,
        "units": units,
        "lowest": LOWEST_LEVEL,
        "highest": f"{max(highest, LOWEST_LEVEL + 0.1):.1f}",
        "level": view.level,
        "version": __version__,
        "library": VERSION,
        "licence": library.licence,
    }
    page = Template(asset("report.html")).substitute(
        {key: escape(str(value)) for key, value in plain.items()},
        allowed=" ".join(f"'sha256-{one}'" for one in hashes),
        style=asset("report.css"),
        legend="".join(_legend(units)),
        sites=tables.site_table(view, units),
        thermodynamics=tables.thermodynamics_table(result, units),
        calculation=tables.calculation_table(result),
        notes=_notes(result.solute.notes),
        convergence=_convergence(result),
        data=json.dumps(data, separators=(",", ":")).replace("<", r"\u003c"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )
    with replacing(path) as partial:
        partial.write_bytes(page.encode(errors="replace"))
