"""Plots of fits and of data, in Matplotlib.

Each plot takes `ax` and returns it, and has a twin, named with `_data`, that returns its numbers.
"""

from evtbayes.plots.beliefs import predictive_check, prior_posterior
from evtbayes.plots.beliefs_data import predictive_check_data, prior_posterior_data
from evtbayes.plots.goodness import density, diagnostics, pp, qq
from evtbayes.plots.goodness_data import density_data, pp_data, qq_data
from evtbayes.plots.levels import return_level, trend
from evtbayes.plots.levels_data import return_level_data, trend_data
from evtbayes.plots.regional import growth_curve, station_levels
from evtbayes.plots.regional_data import growth_curve_data, station_levels_data
from evtbayes.plots.sweeps import k_stability, mean_excess, tail_index, threshold_stability
from evtbayes.plots.sweeps_data import (
    k_stability_data,
    mean_excess_data,
    tail_index_data,
    threshold_stability_data,
)

__all__ = [
    "density",
    "density_data",
    "diagnostics",
    "growth_curve",
    "growth_curve_data",
    "k_stability",
    "k_stability_data",
    "mean_excess",
    "mean_excess_data",
    "pp",
    "pp_data",
    "predictive_check",
    "predictive_check_data",
    "prior_posterior",
    "prior_posterior_data",
    "qq",
    "qq_data",
    "return_level",
    "return_level_data",
    "station_levels",
    "station_levels_data",
    "tail_index",
    "tail_index_data",
    "threshold_stability",
    "threshold_stability_data",
    "trend",
    "trend_data",
]
