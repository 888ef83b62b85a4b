"""Closed forms and classical estimators, to set beside a Bayesian fit. None of them needs PyMC."""

from evtbayes.classical.intervals import Estimate, Interval
from evtbayes.classical.largest import Weissman, weissman
from evtbayes.classical.pivot import weissman_u
from evtbayes.classical.pwm import Parameters, gev_pwm, gpd_pwm, gumbel_pwm

__all__ = [
    "Estimate",
    "Interval",
    "Parameters",
    "Weissman",
    "gev_pwm",
    "gpd_pwm",
    "gumbel_pwm",
    "weissman",
    "weissman_u",
]
