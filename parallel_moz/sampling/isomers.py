"""How much of an ensemble shares the input's isomer, about each of its slow torsions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from parallel_moz.sampling.ensemble import Ensemble

_RARE = 0.2  # above this, keeping the isomer changes the free energy by less than 1 kcal/mol


@dataclass(frozen=True)
class InputIsomer:
    """A slow torsion's four `atoms`, counted from 0, the name of its `bond`, and its barrier.

    The input's isomer about it has a `population` in solution, and a `vacuum_population`.
    """

    atoms: tuple[int, ...]
    bond: str
    barrier_kt: float
    population: float
    vacuum_population: float

    def record(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them: the atoms count from 1."""
        return asdict(self) | {"atoms": [atom + 1 for atom in self.atoms]}


def input_isomers(ensemble: Ensemble, weights: np.ndarray) -> tuple[InputIsomer, ...]:
    """`weights` are the frames' probabilities in solution."""
    names, phases = ensemble.solute.names, np.array([weights, np.exp(ensemble.log_weights)])
    if len(set(names)) < len(names):
        names = tuple(f"{name}({number})" for number, name in enumerate(names, start=1))
    return tuple(
        InputIsomer(
            one.atoms,
            "-".join(names[atom] for atom in one.atoms[1:3]),
            one.barrier / ensemble.kt,
            *np.minimum(phases @ one.contains(ensemble.positions), 1).tolist(),
        )
        for one in ensemble.slow_torsions
    )


def rarity_note(isomers: Sequence[InputIsomer]) -> str:
    """Names the torsion about which the input is rarest, if it is rare in either phase."""

    def share(one: InputIsomer) -> float:
        return min(one.population, one.vacuum_population)

    if not isomers or share(rarest := min(isomers, key=share)) >= _RARE:
        return ""
    phases = sorted([(rarest.population, "solution"), (rarest.vacuum_population, "vacuum")])
    shares = ", against ".join(
        f"{'under 1%' if one < 0.01 else f'{one:.0%}'} in {phase}" for one, phase in phases
    )
    return (
        f"the input's isomer about {rarest.bond} is rare ({shares}) "
        f"but has a barrier of {rarest.barrier_kt:.0f} kT"
    )
