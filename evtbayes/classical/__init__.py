"""Closed forms and classical estimators, to set beside a Bayesian fit. None of them needs PyMC."""

from evtbayes.classical.clusters import ExtremalIndex, extremal_index
from evtbayes.classical.excess import TailMean, cte, mean_excess
from evtbayes.classical.gpd import GPDFit, gpd_covariance, gpd_mle
from evtbayes.classical.intervals import Estimate, Interval
from evtbayes.classical.largest import Weissman, weissman
from evtbayes.classical.pivot import weissman_u
from evtbayes.classical.pwm import Parameters, gev_pwm, gpd_pwm, gumbel_pwm
from evtbayes.classical.shape import TopKTail, hill, moment, pickands, smith, top_k_mle
from evtbayes.classical.tail import Tail

__all__ = [
    "Estimate",
    "ExtremalIndex",
    "GPDFit",
    "Interval",
    "Parameters",
    "Tail",
    "TailMean",
    "TopKTail",
    "Weissman",
    "cte",
    "extremal_index",
    "gev_pwm",
    "gpd_covariance",
    "gpd_mle",
    "gpd_pwm",
    "gumbel_pwm",
    "hill",
    "mean_excess",
    "moment",
    "pickands",
    "smith",
    "top_k_mle",
    "weissman",
    "weissman_u",
]
