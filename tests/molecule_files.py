"""Molecules and their files, and stand-ins for AmberTools' programs."""

import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from parallel_moz.chemistry.ligands.amber_tools import find_program


@pytest.fixture(scope="module", autouse=True)
def own_cache(tmp_path_factory):
    """A test module neither reads nor fills the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MOZ_CACHE", str(tmp_path_factory.getbasetemp() / "molecule-cache"))
        yield


def posed(smiles, name="", seed=1):
    """With hydrogens and 3D coordinates, made by RDKit alone."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=seed)
    molecule.SetProp("_Name", name)
    return molecule


def sdf(path, *molecules):
    with Chem.SDWriter(str(path)) as writer:
        for molecule in molecules:
            writer.write(molecule)
    return path


def mol2(path, molecule, types, orders, charges=None):
    """`types` and `orders` are words for the first atoms and bonds; the rest are H and single."""
    count, types, orders = molecule.GetNumAtoms(), types.split(), orders.split()
    lines = ["@<TRIPOS>MOLECULE", path.stem, f"{count} {molecule.GetNumBonds()}", "SMALL", "USER"]
    lines += ["", "@<TRIPOS>ATOM"]
    for n, (x, y, z) in enumerate(molecule.GetConformer().GetPositions()):
        kind, charge = [*types, *"H" * count][n], charges[n] if charges else 0
        lines.append(f"{n + 1} X{n + 1} {x:.4f} {y:.4f} {z:.4f} {kind} 1 UNL {charge}")
    lines.append("@<TRIPOS>BOND")
    for n, bond in enumerate(molecule.GetBonds()):
        order = orders[n] if n < len(orders) else 1
        lines.append(f"{n + 1} {bond.GetBeginAtomIdx() + 1} {bond.GetEndAtomIdx() + 1} {order}")
    path.write_text("\n".join(lines) + "\n")
    return path


def stand_in(home, script):
    """An AMBERHOME whose antechamber runs this shell script, and then the real program."""
    program = home / "bin" / "antechamber"
    program.parent.mkdir(parents=True)
    real = find_program("antechamber")
    program.write_text(
        f'#!/bin/sh\n{script}\nexport AMBERHOME="{real.parents[1]}"\nexec "{real}" "$@"\n'
    )
    program.chmod(0o755)
    return str(home)
