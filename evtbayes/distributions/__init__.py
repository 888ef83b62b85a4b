"""PyMC distributions for extremes: thin classes over `evtbayes.densities`."""

from evtbayes.distributions.largest import KLargest, KthLargest
from evtbayes.distributions.scalar import GEV, GPD, Frechet, GumbelMin
from evtbayes.distributions.skewed import GeneralisedLogistic, GeneralisedNormal, LogPearsonIII, PearsonIII
from evtbayes.distributions.truncated import TruncatedGEV, TruncatedGPD

__all__ = [
    "GEV",
    "GPD",
    "Frechet",
    "GeneralisedLogistic",
    "GeneralisedNormal",
    "GumbelMin",
    "KLargest",
    "KthLargest",
    "LogPearsonIII",
    "PearsonIII",
    "TruncatedGEV",
    "TruncatedGPD",
]
