"""Reading the `prior=` argument."""

from collections.abc import Mapping
from typing import Any

from evtbayes.checks import one_of
from evtbayes.core.joint_prior import FLAT, Choice
from evtbayes.core.priors import ColesTawn, Marginal, MartinsStedinger, PenalisedComplexity
from evtbayes.errors import DataError
from evtbayes.model.priors import martins_stedinger, penalised_complexity

_NAMED = {"martins_stedinger": martins_stedinger, "penalised_complexity": penalised_complexity}
PRIOR_NAMES = ("default", *FLAT, *_NAMED)


def read_choice(prior: Any) -> Choice:
    """A flat prior's name, an expert's prior, or the priors by parameter that replace the default's."""
    if isinstance(prior, str):
        if one_of(prior, PRIOR_NAMES, "prior") in FLAT:
            return prior
        prior = _NAMED[prior]() if prior in _NAMED else None
    if prior is None or isinstance(prior, ColesTawn):
        return prior or {}
    if isinstance(prior, MartinsStedinger | PenalisedComplexity):
        return {"xi": prior}
    if not isinstance(prior, Mapping):
        raise DataError("prior must be None, a name, a prior from eb.priors, or a dict such as {'xi': dist}.")
    return {name: _as_marginal(dist, name) for name, dist in prior.items()}


def _as_marginal(dist: Any, name: str) -> Marginal:
    if isinstance(dist, Marginal):
        return dist
    from evtbayes.pymc_backend.pymc_prior import PyMCPrior

    return PyMCPrior(dist, name)
