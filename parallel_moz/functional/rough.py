"""The same liquid with no orientations, whose functional gives a cheap first guess.

Around an uncharged solute, most steps go to emptying its crevices. The number density alone finds
which ones empty, and one of its steps costs less than a tenth of a full one.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.operators.radial_kernel import RadialKernel
from parallel_moz.solvent.model import Solvent


@lru_cache(maxsize=8)
def rough_solvent(solvent: Solvent) -> Solvent | None:
    """The first species with its structure factor and no more; None if that is no likeness."""
    first, *others = solvent.species
    is_alone = not first.is_ion and all(one.is_ion for one in others)
    if not (is_alone and first.molecule.is_centred and first.basis.size > 1):
        return None
    response = solvent.response
    values, uniform = (
        1 / first.density - 1 / q[..., :1, :1] for q in (response.values, response.uniform)
    )
    molecule = replace(first.molecule, charges=np.zeros_like(first.molecule.charges))
    species = replace(first, molecule=molecule, basis=HarmonicBasis.spanning([]))
    kernel = RadialKernel((0,), response.wavenumbers, values, uniform)
    return replace(solvent, species=(species,), short_range=kernel)
