"""The thermodynamics of a solved bulk fluid. Long-range tails are added in closed form."""

from __future__ import annotations

import numpy as np

from parallel_moz.bulk.equation import Equation, State
from parallel_moz.bulk.orientations import SQUARES
from parallel_moz.bulk.pair import Pair


def _dispersion_tail(equation: Equation) -> np.ndarray:
    """∫ βu dr beyond the basis, for each pair."""
    fluid = equation.fluid
    return -16 * np.pi / 3 * fluid.pair_depth * fluid.contact**6 / equation.basis.radius**3


def contact_values(equation: Equation, state: State) -> np.ndarray:
    """g(σ) of each pair, averaged over the dipoles: the closure applied to γ(σ)."""
    fluid, out = equation.fluid, np.zeros(equation.shape[1:3])
    for i, j in equation.pairs:
        radius = fluid.contact[i, j, None]
        at = [np.interp(radius, equation.basis.centres, row) for row in state.indirect[:, i, j]]
        pair = Pair(fluid, i, j, radius)
        values = pair.distribution(equation.closure, np.array(at), state.dipolar[i, j])
        out[i, j] = out[j, i] = values[0, 0]
    return out


def energy_and_pressure(equation: Equation, state: State) -> tuple[float, float]:
    """βU/N of the pair potential, and βPσ³ by the virial route."""
    fluid, density, tail = equation.fluid, state.density, _dispersion_tail(equation)
    energy, virial = np.zeros((2, *tail.shape))
    for (i, j), pair in equation.pairs.items():
        weights = (1 + state.total[0, i, j]) * equation.basis.volumes
        energy[i, j] = energy[j, i] = pair.potential @ weights + tail[i, j]
        virial[i, j] = virial[j, i] = pair.virial @ weights - 6 * tail[i, j]
    if fluid.is_hard:
        virial -= 4 * np.pi * fluid.contact**3 * contact_values(equation, state)
    dipolar = density @ equation.dipolar_energy(state)
    pressure = density.sum() - density @ virial @ density / 6 + dipolar
    return float((density @ energy @ density / 2 + dipolar) / density.sum()), float(pressure)


def enhancement(equation: Equation, state: State) -> np.ndarray:
    """⟨p²⟩ in the liquid over that of the isolated molecule; 1 for a rigid dipole."""
    return 1 - 2 / 3 * equation.dipolar_energy(state) * equation.fluid.induced


def chemical_potentials(equation: Equation, state: State) -> np.ndarray | None:
    """βμ_ex = Σ ρ ∫ ⟨h γ/2 - c - (Z - g)⟩ dr of each species, if the closure has a functional."""
    surplus, basis = equation.closure.surplus, equation.basis
    if surplus is None:
        return None
    products = np.tensordot(SQUARES[: len(state.total)], state.total * state.indirect, 1)
    integrand = products / 2 - state.direct[0]
    for (i, j), pair in equation.pairs.items():
        extra = pair.project(surplus, state.indirect[:, i, j], state.dipolar[i, j])[0]
        integrand[i, j] = integrand[j, i] = integrand[i, j] - extra * equation.open[i, j]
    tail = 4 * np.pi / 3 * integrand[..., -1] * basis.centres[-1] ** 6 / basis.radius**3
    # Widening a Gaussian dipole's distribution costs its relative entropy.
    ratio = enhancement(equation, state)
    return (integrand @ basis.volumes + tail) @ state.density + 1.5 * (ratio - 1 - np.log(ratio))


def dielectric_constant(state: State, structure: np.ndarray) -> float:
    """ε = 1 + 4πβ⟨M_x²⟩/V, from the transverse structure factor at k = 0."""
    if len(structure) == 1:
        return 1.0
    dipoles = np.sqrt(state.density * state.variance)
    return float(1 + 4 * np.pi * dipoles @ structure[2, ..., 0] @ dipoles)


def compressibility(equation: Equation, state: State) -> float:
    """ρ kT κ, which is S(0) in a pure fluid."""
    uniform = state.direct[0] @ equation.basis.volumes - _dispersion_tail(equation)
    return float(1 / (1 - state.density @ uniform @ state.density / state.density.sum()))
