"""A region's records, and the hierarchy that they lead to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from evtbayes.core.observations import Observations
from evtbayes.core.priors import Marginal
from evtbayes.core.tail_model import TailModel
from evtbayes.regional.estimates import Estimates, station_estimates
from evtbayes.regional.hierarchy import Hierarchy
from evtbayes.regional.priors import RegionalPrior
from evtbayes.regional.sites import Sites
from evtbayes.regional.storms import independent_errors, shared_errors


@dataclass(frozen=True, eq=False)
class Region:
    """All that a regional model is built from. It takes the place of a single record's `PosteriorDensity`."""

    maxima: np.ndarray  # years by stations
    years: np.ndarray  # their labels
    observations: Observations  # the same values, each in the row of its station
    sites: Sites
    chosen: dict[str, Marginal]
    shared_storms: bool

    @property
    def table(self) -> pd.DataFrame:
        index = pd.Index(self.years, name=None if self.observations.when is None else "year")
        return pd.DataFrame(self.maxima, index, pd.Index(self.sites.names, name="station"), copy=True)

    @cached_property
    def tail(self) -> TailModel:
        return TailModel(self.observations, self.sites)

    @cached_property
    def estimates(self) -> Estimates:
        sites = self.sites
        basis = sites.designs["dispersion"].basis
        return station_estimates(self.maxima, sites.sign, sites.link, basis, list(sites.names))

    @cached_property
    def hierarchy(self) -> Hierarchy:
        bases = [design.basis for design in self.sites.designs.values()]
        if self.shared_storms:
            axes, lengths, _ = np.linalg.svd(
                np.hstack([basis[:, 1:] for basis in bases]), full_matrices=False
            )
            covariates = axes[:, lengths > 1e-6] * np.sqrt(len(axes))
            errors = shared_errors(self.sites.sign * self.maxima, self.estimates, covariates)
        else:
            errors = independent_errors(self.estimates)
        return Hierarchy(self.estimates.values, errors, bases)

    @cached_property
    def prior(self) -> RegionalPrior:
        level, dispersion, _ = self.estimates.values.T
        scale = 1.0 if self.sites.link.side else float(np.hypot(level.std(), np.exp(dispersion.mean())))
        return RegionalPrior(self.chosen, scale)
