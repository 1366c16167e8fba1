"""Input files for the tests of the readers, written by ParmEd or from a solute's numbers."""

import gzip
import warnings

import parmed
from support import EXAMPLES, ROOT

DATA = ROOT / "tests" / "data"
AMBER, GROMACS = DATA / "amber", DATA / "gromacs"
WRITTEN = AMBER / "written"
FF14SB = "amber14/protein.ff14SB"
SOLVATED = AMBER / "tip3p.prmtop.gz"
#: Sigma in Å and epsilon in kcal/mol of TIP3P's oxygen.
OXYGEN = (3.15057, 0.1521)


def example(name="ethanol"):
    return parmed.load_file(str(EXAMPLES / f"{name}.prmtop"), str(EXAMPLES / f"{name}.inpcrd"))


def solvated(folder):
    """The solvated aspartate, as a ParmEd structure."""
    for end in ("prmtop", "inpcrd"):
        packed = (AMBER / f"tip3p.{end}.gz").read_bytes()
        (folder / f"wet.{end}").write_bytes(gzip.decompress(packed))
    return parmed.load_file(str(folder / "wet.prmtop"), str(folder / "wet.inpcrd"))


def saved(structure, path, **keywords):
    with warnings.catch_warnings(action="ignore"):
        structure.save(str(path), overwrite=True, **keywords)
    return path


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def saved_psf(structure, folder):
    """x.psf, with x.prm and x.crd beside it."""
    parameters = parmed.charmm.CharmmParameterSet.from_structure(structure)
    parameters.write(par=str(folder / "x.prm"))
    saved(structure, folder / "x.crd", format="charmmcrd")
    return saved(structure, folder / "x.psf")


def gromacs_text(solute, rule, pairs=()):
    """A topology with one type for each atom, T0 and on, and water's OW and HW.

    `pairs` holds (type, type, sigma, epsilon).
    """

    def terms(sigma, epsilon):
        size, depth = sigma / 10, 4.184 * epsilon
        values = (4 * depth * size**6, 4 * depth * size**12) if rule == 1 else (size, depth)
        return " ".join(f"{value:.10e}" for value in values)

    masses = [
        parmed.periodic_table.Mass[parmed.periodic_table.Element[n]] for n in solute.atomic_numbers
    ]
    lines = ["[ defaults ]", f"1 {rule} no 1.0 1.0", "[ atomtypes ]"]
    lines += [f"OW 8 16.0 0 A {terms(*OXYGEN)}", f"HW 1.008 0 A {terms(0, 0)}"]
    lines += [
        f"T{i} {mass} 0 A {terms(solute.sigma[i], solute.epsilon[i])}"
        for i, mass in enumerate(masses)
    ]
    lines += ["[ nonbond_params ]", *(f"{a} {b} 1 {terms(*pair)}" for a, b, *pair in pairs)]
    lines += ["[ moleculetype ]", "MOL 3", "[ atoms ]"]
    lines += [
        f"{i + 1} T{i} 1 MOL {name} 1 {solute.charges[i]:.8f}"
        for i, name in enumerate(solute.names)
    ]
    return "\n".join([*lines, "[ system ]", "test", "[ molecules ]", "MOL 1", ""])


def stored(name):
    """The text of a compressed file among the tests' data."""
    return gzip.decompress((DATA / f"{name}.gz").read_bytes()).decode()


def without_hydrogens(text):
    """The text of a PDB file."""
    return "".join(
        line
        for line in text.splitlines(True)
        if not (line.startswith(("ATOM", "HETATM")) and line[12:16].strip(" 123").startswith("H"))
    )


def pdb_atom(name, residue, number, position, element, location=" ", occupancy=1.0):
    x, y, z = position
    return (
        f"HETATM  900 {name:<4}{location}{residue:<4} {number:4d}    {x:8.3f}{y:8.3f}{z:8.3f}"
        f"{occupancy:6.2f}  0.00          {element:>2}\n"
    )
