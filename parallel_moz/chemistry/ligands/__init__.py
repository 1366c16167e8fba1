"""Small molecules: from a chemical structure to coordinates and GAFF parameters.

Only `parameters`, `perception` and `amber_tools` can be imported without RDKit.
"""

from importlib.util import find_spec

from parallel_moz.support.errors import InputError

INSTALL_ADVICE = "run run/setup ligand, or pip install '.[ligand]', in the source folder"


def require_rdkit() -> None:
    """Say how to install RDKit, if it is missing."""
    if find_spec("rdkit") is None:
        raise InputError(f"a SMILES string or a molecule's file needs rdkit: {INSTALL_ADVICE}")
