"""The generalised Pareto distribution, and the exponential."""

from dataclasses import replace

import numpy as np

from evtbayes.classical import gpd_pwm
from evtbayes.densities import standard
from evtbayes.families.family import Family, Start
from evtbayes.families.gev import GEV, LEAST_STARTING_XI


def _gpd_start(excesses: np.ndarray) -> Start:
    moments = gpd_pwm(excesses)
    return Start(0.0, moments.sigma, max(moments.xi, LEAST_STARTING_XI))


def _exponential_start(excesses: np.ndarray) -> Start:
    return Start(0.0, excesses.mean())


GPD: Family = replace(
    GEV,
    name="gpd",
    label="GPD",
    standard=standard.EXPONENTIAL,
    start=_gpd_start,
    pymc="GPD",
    has_location=False,
)
EXPONENTIAL = replace(GPD, name="exponential", label="exponential", start=_exponential_start, shape=None)
