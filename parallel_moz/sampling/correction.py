"""From a few solved frames to the free energy of a whole ensemble.

A linear model m(x) guesses the solvation free energy ΔG of every frame. Then

    exp(-μ/kT) = <exp(-m/kT)> in vacuum × <exp(-(ΔG - m)/kT)> in the model's own ensemble

holds for any m. The first factor uses all frames, and the second the solved ones. Those also refit
the model, by Bayesian regression, so that it is as good as it can be for this solute and solvent.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from parallel_moz.sampling import continuum, hydrogen_bonds
from parallel_moz.sampling.ensemble import Ensemble
from parallel_moz.sampling.reweighting import jackknife, log_sum, normalised, systematic_draw
from parallel_moz.sampling.wells import Wells

# What is expected of ΔG - m before any frame is solved: the grid's noise in kcal/mol, and a share
# of the spread of m. This counts for as much as `_PRIOR_FRAMES` frames, so that a few frames that
# agree by luck do not end the run.
_NOISE, _SHARE, _PRIOR_FRAMES = 0.09, 0.25, 3
_WELL = 0.6  # the likely offset of one well, as a share of that expected scatter
_UNKNOWN = 1e3  # kcal/mol: the prior width of the model's constant
_DRAWS, _BOLDNESS = 24, 2.0  # pairs of plausible models, and how much their doubts are widened
_STREAM = 1000  # of the seed's random numbers; the chains have the first few

Choice = np.ndarray | slice


class Prior(NamedTuple):
    """The mean and the width of the model's factors, for the continuum, the contacts and the
    hydrogen bonds."""

    means: tuple[float, float, float]
    widths: tuple[float, float, float]

    @classmethod
    def of(cls, is_water: bool, dielectric_constant: float) -> Prior:
        """The continuum stands for water. Other liquids answer a charge more weakly."""
        if is_water:
            return cls((hydrogen_bonds.FITTED.continuum, 0.0, 1.0), (0.15, 0.3, 0.25))
        answer = 1 - 1 / max(dielectric_constant, 1)
        return cls((0.6 * answer, 0.7, 0.3 * answer), (0.02 + 0.3 * answer, 0.6, 0.5 * answer))


class Estimate(NamedTuple):
    """μ, and the standard errors that the solved frames and the sampling leave, in kcal/mol."""

    free_energy: float
    frame_error: float
    sampling_error: float

    @property
    def standard_error(self) -> float:
        """Both together."""
        return math.hypot(self.frame_error, self.sampling_error)


class Correction:
    """Call `draw` for frames to solve, and `add` with their free energies, as often as needed."""

    def __init__(self, ensemble: Ensemble, prior: Prior, seed: int) -> None:
        self._ensemble, self._random = ensemble, np.random.default_rng((seed, _STREAM))
        contacts = continuum.contacts(ensemble.solute, ensemble.positions)
        sites = np.zeros((len(contacts), 0))
        if prior.widths[2]:
            probes = hydrogen_bonds.probe(ensemble.solute, ensemble.graph, ensemble.positions)
            sites = np.column_stack([sites, *(one.free_energy() for one in probes)])
        smooth = np.column_stack([ensemble.energies.ravel(), contacts, sites.sum(axis=1)])
        self._first_guess = self.model = smooth @ prior.means
        weights = self.weights
        self.wells = Wells.of(ensemble.graph, ensemble.positions, weights)
        self._order = np.lexsort((self.model, self.wells.conformers()))
        spread = math.sqrt(weights @ (self.model - weights @ self.model) ** 2)
        #: The expected standard deviation of ΔG - m.
        self.scatter = math.hypot(_NOISE, _SHARE * spread)
        offsets = _WELL * self.scatter * self.wells.indicators()
        features = np.hstack([smooth * prior.widths, sites * prior.widths[2], offsets])
        self._features = np.c_[features - weights @ features, np.full(len(weights), _UNKNOWN)]
        self._drawn = np.zeros(len(weights))  # how often each frame was expected to be drawn
        self.solved, self.energies = np.empty(0, int), np.empty(0)

    def _log_weights(self, model: np.ndarray) -> np.ndarray:
        return normalised(self._ensemble.log_weights - model / self._ensemble.kt)

    @property
    def weights(self) -> np.ndarray:
        """Each frame's probability in solution, by the present model."""
        return np.exp(self._log_weights(self.model))

    def draw(self, count: int) -> np.ndarray:
        """The indices of frames, spread evenly over the conformers and over the model's values.

        They follow every model that is still plausible, and not the best one alone. A conformer
        that the first guess wrongly dismisses is then still tried.
        """
        bold = self.model + _BOLDNESS * self._doubts()
        weights = np.mean([np.exp(self._log_weights(one)) for one in bold], axis=0)
        self._drawn += count * weights
        return self._order[systematic_draw(weights[self._order], count, self._random.random())]

    def add(self, frames: np.ndarray, energies: np.ndarray) -> Estimate:
        """Take the solver's results for the frames last drawn."""
        self.solved, self.energies = np.r_[self.solved, frames], np.r_[self.energies, energies]
        count, everything = len(self.solved), slice(None)
        self.model = self._fit(everything)
        left = [self._estimate(self._fit(rest), rest) for rest in ~np.eye(count, dtype=bool)]
        measured, expected = jackknife(np.array(left)), self.scatter**2 / count
        freedom = count - 1 + _PRIOR_FRAMES  # of Student's distribution, whose variance this is
        variance = ((count - 1) * measured + _PRIOR_FRAMES * expected) / (freedom - 2)
        # The solved frames cannot show how much the answer rests on the model where none lies.
        variance += np.var([self._estimate(one, everything) for one in self.model + self._doubts()])
        value = self._estimate(self.model, everything)
        return Estimate(value, math.sqrt(variance), self._ensemble.sampling_error(self.model))

    def _regression(self, chosen: Choice, gaps: np.ndarray) -> np.ndarray:
        """The most probable coefficients of the features, given these values on solved frames."""
        design = self._features[self.solved[chosen]]
        covariance = design @ design.T + self.scatter**2 * np.eye(len(design))
        return design.T @ np.linalg.solve(covariance, gaps)

    def _fit(self, chosen: Choice) -> np.ndarray:
        gaps = (self.energies - self._first_guess[self.solved])[chosen]
        return self._first_guess + self._features @ self._regression(chosen, gaps)

    def _doubts(self) -> np.ndarray:
        """Random changes of the model (draws, frames) that the solved frames still allow."""
        prior = self._random.normal(size=(self._features.shape[1], _DRAWS))
        noise = self._random.normal(0, self.scatter, (len(self.solved), _DRAWS))
        known = self._regression(slice(None), self._features[self.solved] @ prior + noise)
        half = (self._features @ (prior - known)).T
        return np.vstack([half, -half])

    def _estimate(self, model: np.ndarray, chosen: Choice) -> float:
        """μ from a model, corrected by some of the solved frames."""
        frames, energies, kt = self.solved[chosen], self.energies[chosen], self._ensemble.kt
        ratios = normalised(self._log_weights(model)[frames] - np.log(self._drawn[frames]))
        rest = -kt * float(log_sum(ratios - (energies - model[frames]) / kt))
        return self._ensemble.free_energy(model) + rest
