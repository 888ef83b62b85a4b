"""The released home of `gev_parameters` and `gpd_parameters`."""

from evtbayes.pymc_backend.helpers import gev_parameters, gpd_parameters

__all__ = ["gev_parameters", "gpd_parameters"]
