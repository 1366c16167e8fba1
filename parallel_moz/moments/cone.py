"""The moment cone: the vectors F = ⟨ρ f⟩ of all densities ρ that are nowhere negative."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.transform import Rotation

from parallel_moz.moments.harmonic_basis import HarmonicBasis
from parallel_moz.moments.rotations import rotation_rule, sphere_rule

_ANGLES = 0.4 * 0.75 ** np.arange(36)


class Cone:
    """The cone of one harmonic basis."""

    def __init__(self, basis: HarmonicBasis) -> None:
        rule = rotation_rule(min(41, 2 * max(basis.degrees) + 5))[0]
        self._basis, self._rotations = basis, np.tile(rule, (len(basis.weights), 1, 1))
        self._conformers = np.repeat(np.arange(len(basis.weights)), len(rule))
        self._nodes = basis.evaluate(self._rotations, self._conformers)

    def distance(self, moments: np.ndarray, enough: float = 0.0) -> float:
        """|F - nearest point found|/|F|: an upper bound, refined until it is below `enough`.

        Non-negative least squares shares F among a set of orientations. Those in use then get
        neighbours at a shrinking angle, because the cone bulges out between fixed nodes.
        """
        if not moments.any():
            return 0.0
        target, fixed = moments / np.linalg.norm(moments), len(self._nodes)
        rotations, conformers, nodes = self._rotations, self._conformers, self._nodes
        top = max(self._basis.degrees)
        for angle in _ANGLES:
            shares, gap = nnls(nodes.T, target, maxiter=30 * len(nodes))
            # Between nodes this far apart the cone bulges by less than the square of l × angle.
            if gap <= enough or gap > enough + 10 * (top * angle) ** 2 or not shares.any():
                break
            steps = np.vstack([np.zeros(3), angle * sphere_rule(5)[0].T])
            near = rotations[shares > 0, None] @ Rotation.from_rotvec(steps).as_matrix()
            rotations = np.concatenate([self._rotations, near.reshape(-1, 3, 3)])
            conformers = np.r_[self._conformers, np.repeat(conformers[shares > 0], len(steps))]
            added = self._basis.evaluate(rotations[fixed:], conformers[fixed:])
            nodes = np.vstack([self._nodes, added])
        return float(gap)
