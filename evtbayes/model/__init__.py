"""The five models, their priors and their covariates."""

from evtbayes.model import priors
from evtbayes.model.draws import from_draws
from evtbayes.model.families import compare_families
from evtbayes.model.maxima import BlockMaxima, TopK
from evtbayes.model.own_model import from_pymc
from evtbayes.model.peaks import Peaks, PointProcess
from evtbayes.model.storage import load
from evtbayes.model.truncated import TruncatedSample

__all__ = [
    "BlockMaxima",
    "Peaks",
    "PointProcess",
    "TopK",
    "TruncatedSample",
    "compare_families",
    "from_draws",
    "from_pymc",
    "load",
    "priors",
]
