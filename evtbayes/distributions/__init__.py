"""PyMC distributions for extremes: thin classes over `evtbayes.densities`."""

from evtbayes.distributions.largest import KLargest, KthLargest
from evtbayes.distributions.scalar import GEV, GPD, Frechet, GumbelMin
from evtbayes.distributions.truncated import TruncatedGEV, TruncatedGPD

__all__ = ["GEV", "GPD", "Frechet", "GumbelMin", "KLargest", "KthLargest", "TruncatedGEV", "TruncatedGPD"]
