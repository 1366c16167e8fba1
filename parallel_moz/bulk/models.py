"""The names and defaults of the model fluids. The command's help reads them, without NumPy."""

from typing import NamedTuple


class Model(NamedTuple):
    """`dipole` is none, rigid or induced; `closure` is the default one."""

    hard: bool
    dipole: str
    closure: str


MODELS = {
    "hard-sphere": Model(True, "none", "py"),
    "lennard-jones": Model(False, "none", "hnc"),
    "dipolar-hard-sphere": Model(True, "rigid", "msa"),
    "stockmayer": Model(False, "rigid", "hnc"),
    "polarizable-hard-sphere": Model(True, "induced", "msa"),
}
CLOSURES = ("py", "msa", "lhnc", "hnc", "kh")

TEMPERATURE = 1.5  # kT/ε: above the critical point of the Lennard-Jones fluid in every closure
DIPOLE2 = 1.0
POLARIZABILITY = 0.06  # α/σ³, about that of xenon
RESOLUTION = 320  # cells in the smallest diameter
REACH = 32.0  # the radial range, in largest diameters

SIGMA = 3.0  # Å
KELVIN = 298.15
SITE_EPSILON = 0.15  # kcal/mol, about that of water's oxygen
