"""The mean of a series whose neighbouring values are correlated, and its standard error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Average(NamedTuple):
    """`effective` independent values would give this `error`, which is None for one value."""

    mean: float
    error: float | None
    effective: float


def average(series: ArrayLike) -> Average:
    """The mean of n values in order of time, with the error s √(g/n).

    The statistical inefficiency g = Σ ρ(t) runs over the lags |t| ≤ W, up to the first pair of lags
    whose autocorrelations ρ have no positive sum (Geyer's initial monotone sequence). Taking off
    the series' own mean lowers each covariance by the mean's variance, which the factor
    1 + (2W + 1)/n makes good. The error is never below that of independent values.
    """
    values = np.asarray(series, float)
    count, mean = len(values), float(values.mean())
    if count == 1 or not np.ptp(values):
        return Average(mean, None if count == 1 else 0.0, float(count))
    power = abs(np.fft.rfft(values - mean, 2 * count)) ** 2
    covariances = np.fft.irfft(power)[: count - count % 2]
    pairs = np.minimum.accumulate((covariances / covariances[0]).reshape(-1, 2).sum(axis=1))
    pairs = pairs[pairs > 1e-12]
    inefficiency = (2 * pairs.sum() - 1) * (1 + (4 * len(pairs) - 1) / count) * (1 - 1 / count)
    effective = count / float(np.clip(inefficiency, 1, count))
    return Average(mean, float(values.std(ddof=1)) / effective**0.5, effective)
