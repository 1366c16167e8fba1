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
    """The first species with its structure factor and no more; None if that is no likeness.

    Ions are held still: their uniform fluctuations are no compressibility.
    """
    first, *others = solvent.species
    is_alone = not first.is_ion and all(one.is_ion for one in others)
    if not (is_alone and first.molecule.is_centred and first.basis.size > 1):
        return None
    direct, own, ideal = solvent.direct, solvent.blocks[0], 1 / first.density
    values, uniform = (
        ideal - 1 / np.linalg.inv(ideal * np.eye(own.stop) - c[..., own, own])[..., :1, :1]
        for c in (direct.values, direct.uniform)
    )
    molecule = replace(first.molecule, charges=np.zeros_like(first.molecule.charges))
    species = replace(first, molecule=molecule, basis=HarmonicBasis.spanning([]))
    kernel = RadialKernel((0,), direct.wavenumbers, values, uniform)
    # Without the orientations a learned bridge dries crevices that the whole of it keeps wet.
    plain = {key: value for key, value in solvent.bridge.items() if key != "learned"}
    return replace(solvent, species=(species,), short_range=kernel, bridge=plain)
