"""Simulated regions."""

import numpy as np
import pandas as pd
from scipy import stats


def simulate(seed=0, stations=12, years=40, correlation=0.5, xi=0.1, level_spread=0.15):
    """Maxima, covariates and the true laws. log mu rises by 0.4 for each 1,000 m of altitude."""
    rng = np.random.default_rng(seed)
    names = pd.Index([f"S{i}" for i in range(stations)], name="station")
    altitude = rng.uniform(0, 2000, stations)
    mu = 40 * np.exp(0.0004 * altitude + level_spread * rng.standard_normal(stations))
    law = stats.genextreme(-xi, mu, 0.3 * mu)
    scores = np.sqrt(correlation) * rng.normal(size=(years, 1))
    scores = scores + np.sqrt(1 - correlation) * rng.normal(size=(years, stations))
    maxima = pd.DataFrame(
        law.ppf(stats.norm.cdf(scores)), pd.RangeIndex(1971, 1971 + years, name="year"), names
    )
    return maxima, pd.DataFrame({"altitude": altitude}, names), law


def ragged(maxima):
    """Each station loses a different stretch of its record."""
    gaps = maxima.copy()
    for i in range(gaps.shape[1]):
        gaps.iloc[3 * i % 20 : 3 * i % 20 + 2 * i % 24, i] = np.nan
    return gaps
