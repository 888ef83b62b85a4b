"""The generalised extreme value distribution, and the Gumbel."""

from dataclasses import replace

import numpy as np

from evtbayes.classical import gev_pwm, gumbel_pwm
from evtbayes.densities import standard
from evtbayes.families.family import Family, Shape, Start

SHAPE = Shape(limits=(-1.0, np.inf), prior_width=1.0, regular=(-0.5, np.inf))
# Moment estimates under this often put the end point inside the data.
LEAST_STARTING_XI = -0.6


def _gev_start(values: np.ndarray) -> Start:
    moments = gev_pwm(values)
    return Start(moments.mu, moments.sigma, max(moments.xi, LEAST_STARTING_XI))


def _gumbel_start(values: np.ndarray) -> Start:
    moments = gumbel_pwm(values)
    return Start(moments.mu, moments.sigma)


GEV = Family(
    name="gev",
    label="GEV",
    standard=standard.GUMBEL,
    start=_gev_start,
    pymc="GEV",
    shape=SHAPE,
    is_max_stable=True,
)
GUMBEL = replace(GEV, name="gumbel", label="Gumbel", start=_gumbel_start, shape=None)
