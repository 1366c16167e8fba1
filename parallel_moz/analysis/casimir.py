"""The Casimir free energy in its parts, for a solute without its periodic images."""

from __future__ import annotations

import numpy as np

from parallel_moz.fields.dipole_fields import image_tensor
from parallel_moz.functional.dispersion import Dispersion, log_determinant


def casimir_parts(
    term: Dispersion, moments: np.ndarray, dipoles: np.ndarray | None = None
) -> dict[str, float]:
    """The free energy at the term's last evaluation, where F is `moments`, and its parts, in kT.

    (1/n - C)⁻¹ = n + n C n + ... gives the Hamaker term and the correlation correction. With
    `dipoles` (solute dipoles, 3), the vector √α ê of each, the images are taken out of all three.
    """
    density, sources = term.fluid.density, term.sources
    scattered = np.array([term.grid.backward(term.fluid.coupled(density * b)) for b in sources])
    orders = [term.overlaps(sources, density, fields) for fields in (sources, scattered)]
    matrices = np.array([term.response, *orders])
    if dipoles is not None:
        matrices -= _images(term, dipoles, scattered)
    whole, first, second = matrices
    beyond_band = -term.grid.inner(moments[term.fluid.owners] - density, term.hamaker_field)
    casimir, hamaker = log_determinant(whole) + beyond_band, beyond_band - float(first.trace()) / 2
    correlation = -float(second.trace()) / 2
    return {
        "casimir": casimir,
        "hamaker": hamaker,
        "correlation": correlation,
        "higher_order": casimir - hamaker - correlation,
        "lattice_term": log_determinant(whole) - log_determinant(term.response),
    }


def _images(term: Dispersion, dipoles: np.ndarray, scattered: np.ndarray) -> np.ndarray:
    """What the images add to A, and to its first and second orders: M Λ M/ε - p Λ p.

    M is the total dipole of the box, the solute's p included, and Λ is the image tensor. What
    remains falls as the fifth power of the box's edge.
    """
    fluid, tensor = term.fluid, image_tensor(term.grid.lengths)
    charges = fluid.amplitudes[:, None] * np.tile(np.eye(3), (len(fluid.bulk) // 3, 1))
    induced, first, second = (
        np.array([term.grid.integrate(fluid.density * one) for one in fields]) @ charges
        for fields in (term.local, term.sources, scattered)
    )
    along, weighted = charges[:, 0], fluid.bulk * charges[:, 0]
    linear, quadratic = (
        4 * np.pi * along @ weighted,
        4 * np.pi * weighted @ fluid.uniform @ weighted,
    )
    inverse_response = np.diag(1 / fluid.bulk) - fluid.uniform
    dielectric = 1 + 4 * np.pi * along @ np.linalg.solve(inverse_response, along)

    def pair(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return (one @ tensor @ other.T + other @ tensor @ one.T) / 2

    bare, total = pair(dipoles, dipoles), dipoles + induced
    once = 2 * pair(dipoles, first) - linear * bare
    twice = 2 * pair(dipoles, second) + pair(first, first) - linear * once - quadratic * bare
    return np.array([pair(total, total) / dielectric - bare, once, twice])
