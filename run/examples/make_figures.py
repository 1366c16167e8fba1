"""Remake the pictures and printed numbers of the README, the tutorials and outputs.md.

Run it after any change to the functional, the solvents or the defaults. Needs every extra.
"""

from __future__ import annotations

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from compare_sites import table
from matplotlib.colors import LinearSegmentedColormap, PowerNorm

from parallel_moz import Solute, solvate
from parallel_moz.analysis.maps import field_of
from parallel_moz.analysis.plots.chart import panels
from parallel_moz.analysis.plots.slices import draw_solute, plane_axes
from parallel_moz.analysis.sites import find_sites

DOCS = Path(__file__).resolve().parents[2] / "docs"


def fill(page: str, name: str, text: str) -> None:
    """Replace what stands between a page's marker of this name and the next end marker."""
    before, marker, rest = (
        (DOCS / page).read_text().partition(f"<!-- make_figures.py: {name} -->\n")
    )
    (DOCS / page).write_text(f"{before}{marker}{text}\n{rest[rest.index('<!-- end -->') :]}")


def tutorial(page: str, pictures: tuple[str, ...] = ()) -> None:
    """Run a page's commands. The first of each kind fills the marker that has its name."""
    text, filled = (DOCS / page).read_text(), set()
    with tempfile.TemporaryDirectory() as folder:
        for words in map(shlex.split, re.findall(r"(?m)(?<!```text\n)^moz (.*)", text)):
            command = [sys.executable, "-m", "parallel_moz", *words]
            printed = subprocess.check_output(command, cwd=folder, text=True)
            if f"make_figures.py: {words[0]} -->" in text and words[0] not in filled:
                printed = re.sub(r"(?m) grid: .*", " grid: ...", printed)
                fill(page, words[0], f"```text\n{printed}```")
                filled.add(words[0])
        for name in pictures:
            shutil.copy(Path(folder, name), DOCS / "images" / f"tutorial-{name}")


def screening() -> None:
    page = (DOCS / "screening.md").read_text()
    with tempfile.TemporaryDirectory() as folder:
        words = shlex.split(re.findall(r"(?m)^mpirun -n 2 moz (.*)", page)[0])
        subprocess.check_call([sys.executable, "-m", "parallel_moz", *words], cwd=folder)
        script = "\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page))
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)
        fill("screening.md", "table", f"```text\n{printed}```")
        shutil.copy(Path(folder, "fragments.png"), DOCS / "images" / "screening-fragments.png")


def first_screen() -> None:
    """Water's density in the plane of paracetamol, with the sites that lie in that plane."""
    result = solvate("example:paracetamol", spacing=0.35)
    solute, centre = result.solute, result.solute.positions.mean(axis=0)
    axes = plane_axes(solute.positions, solute.positions, None)
    u, v = np.meshgrid(np.arange(-10.5, 10.5, 0.05), np.arange(-6.5, 6.5, 0.05))
    g = field_of(result).relative().at(centre + u[..., None] * axes[0] + v[..., None] * axes[1])
    figure, (panel,) = panels(1, 1, 5.6, 3.1)
    colours = LinearSegmentedColormap.from_list("", ["white", "#d4e6f4", "#3f8fc5", "#08306b"])
    extent = (u.min(), u.max(), v.min(), v.max())
    image = panel.imshow(g, colours, PowerNorm(0.7, 0, 5), origin="lower", extent=extent)
    figure.colorbar(
        image, ax=panel, label="water density over the bulk's", shrink=0.9, extend="max"
    )
    draw_solute(panel, solute, (solute.positions - centre) @ axes.T)
    for site in find_sites(result):
        places = (site.atoms - centre) @ axes.T
        if abs(places[0, 2]) < 1.3 and site.distance < 3.3:
            water = Solute(places, *np.zeros((3, 3)), atomic_numbers=np.array([8, 1, 1]))
            draw_solute(panel, water, places - [0, 0, places[0, 2]])
    panel.set(xticks=[], yticks=[], xlim=extent[:2], ylim=extent[2:])
    figure.savefig(DOCS / "images" / "paracetamol.png", dpi=120)


def demo() -> None:
    command = [sys.executable, "-m", "parallel_moz", "solvate", "example:paracetamol"]
    printed = re.sub(r"(?m)^converged .*\n", "", subprocess.check_output(command, text=True))
    fill("../README.md", "demo", f"```text\n{printed}```")


def main() -> None:
    demo()
    tutorial("tutorial.md")
    tutorial("tutorial-maps.md", ("radial.png", "slice.png"))
    screening()
    first_screen()
    fill("outputs.md", "sites", table(solvate("example:paracetamol")))


if __name__ == "__main__":
    main()
