"""A PyMOL script that holds all its data, and loads the report's view."""

from __future__ import annotations

import base64
import json
import tempfile
import zlib
from dataclasses import replace
from pathlib import Path
from string import Template

from parallel_moz.analysis.maps import resample
from parallel_moz.io.map_files import write_map
from parallel_moz.io.report.page import FORMAT_VERSION, asset
from parallel_moz.io.report.view import View
from parallel_moz.support.atomic import replacing
from parallel_moz.support.errors import InputError


def require_script_name(path: str | Path) -> None:
    """PyMOL tells a script by its suffix."""
    if Path(path).suffix != ".pml":
        raise InputError(f"PyMOL would not take {path} for a script: end it in .pml")


def _packed(name: str, data: bytes) -> str:
    """Lines that fill a list, unechoed. In base64, no name in the data can become a command."""
    text = base64.b64encode(zlib.compress(data)).decode()
    return "\n".join(f'/{name}.append("{text[i : i + 800]}")' for i in range(0, len(text), 800))


def write_pymol_script(path: str | Path, view: View) -> None:
    """Write a .pml file for a view from `make_view`."""
    require_script_name(path)
    upright = resample(view.density)
    with tempfile.TemporaryDirectory() as folder:
        rounded = replace(upright, values=(32 * upright.values).round() / 32)  # to pack well
        write_map(Path(folder, "density.mrc"), rounded, view.result.solute)
        density = Path(folder, "density.mrc").read_bytes()
    script = Template(asset("view.pml")).substitute(
        format_version=FORMAT_VERSION,
        level=view.level,
        scene=_packed("moz_scene", json.dumps(view.scene()).encode()),
        density=_packed("moz_density", density),
    )
    with replacing(path) as partial:
        partial.write_text(script, "ascii")
