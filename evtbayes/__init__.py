"""Bayesian extreme value analysis on PyMC."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from evtbayes._version import __version__
from evtbayes.errors import DataError, EVTWarning, FitError

if TYPE_CHECKING:
    from evtbayes import classical, datasets, plots, records
    from evtbayes.distributions import (
        GEV,
        GPD,
        Frechet,
        GumbelMin,
        KLargest,
        KthLargest,
        TruncatedGEV,
        TruncatedGPD,
    )
    from evtbayes.grid import fit_grid
    from evtbayes.model import (
        BlockMaxima,
        Peaks,
        PointProcess,
        TopK,
        TruncatedSample,
        from_draws,
        from_pymc,
        priors,
    )
    from evtbayes.pymc_backend.helpers import gev_parameters, gpd_parameters
    from evtbayes.regional import Regional, RegionalFit
    from evtbayes.regional.storage import load
    from evtbayes.results import MLE, Fit, compare

# Names load on first use: PyMC alone takes seconds to import, and most work does not need it.
_HOMES = {
    "distributions": "GEV GPD Frechet GumbelMin KLargest KthLargest TruncatedGEV TruncatedGPD",
    "grid": "fit_grid",
    "pymc_backend.helpers": "gev_parameters gpd_parameters",
    "model": "BlockMaxima Peaks PointProcess TopK TruncatedSample from_draws from_pymc priors",
    "regional": "Regional RegionalFit",
    "regional.storage": "load",
    "results": "MLE Fit compare",
}

__all__ = [
    "GEV",
    "GPD",
    "MLE",
    "BlockMaxima",
    "DataError",
    "EVTWarning",
    "Fit",
    "FitError",
    "Frechet",
    "GumbelMin",
    "KLargest",
    "KthLargest",
    "Peaks",
    "PointProcess",
    "Regional",
    "RegionalFit",
    "TopK",
    "TruncatedGEV",
    "TruncatedGPD",
    "TruncatedSample",
    "__version__",
    "classical",
    "compare",
    "datasets",
    "fit_grid",
    "from_draws",
    "from_pymc",
    "gev_parameters",
    "gpd_parameters",
    "load",
    "plots",
    "priors",
    "records",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'evtbayes' has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"evtbayes.{home}"), name)
    return import_module(f"evtbayes.{name}")


def __dir__() -> list[str]:
    return __all__
