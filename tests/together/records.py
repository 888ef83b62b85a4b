"""Simulated records whose truth is known."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("1981", "2020-12-31", name="date")
GMST = np.linspace(0, 1.2, 60) ** 2


def excesses(seed, size, sigma=8.0, xi=0.1):
    return sigma * np.expm1(xi * np.random.default_rng(seed).exponential(size=size)) / xi


def event_dates(seed, per_year, first=1981):
    rng = np.random.default_rng(seed)
    starts = pd.to_datetime(np.repeat(first + np.arange(len(per_year)), rng.poisson(per_year)).astype(str))
    return (starts + pd.to_timedelta(rng.integers(365, size=len(starts)), "D")).sort_values().rename("date")


def kinds(caught):
    return [getattr(each.message, "kind", "") for each in caught]


def covers(answer, truth, deviations=4.5):
    """Whether the truth is within so many deviations, as the 95% interval measures them on each side."""
    estimate, lower, upper = (answer[end].values for end in ("estimate", "lower", "upper"))
    reach = np.where(truth > estimate, upper - estimate, estimate - lower) / 1.96
    return bool((np.abs(truth - estimate) < deviations * reach).all())
