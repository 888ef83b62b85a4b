"""The observed extremes of a user's PyMC model: their distribution, its parameters and their rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pymc.distributions.distribution import PartialObservedRV
from pymc.distributions.truncated import TruncatedRV

from evtbayes.densities.variate import Array
from evtbayes.distributions.base import LawRV
from evtbayes.distributions.largest import KLargestRV, KthLargestRV
from evtbayes.distributions.scalar import FrechetRV, GumbelMinRV
from evtbayes.distributions.truncated import TruncatedGEVRV, TruncatedGPDRV
from evtbayes.errors import DataError

type Bounds = tuple[Array, Array]

# Known by name, since pymc-extras need not be installed. Both hold mu, sigma and xi with our signs:
# GenExtreme(scipy=True) negates its shape before it stores it.
_OF_PYMC_EXTRAS = {"GenExtremeRV": "gev", "GenParetoRV": "gpd"}


@dataclass(frozen=True)
class Extremes:
    """An observed variable, without its wrappers. All but the names are tensors with a value or one a row."""

    name: str
    family: str
    tail: str
    parameters: dict[str, Array]  # mu, sigma and xi, as `from_draws` takes them
    values: Array  # of the k largest, the first
    lower_ranks: bool  # whether the values are not their blocks' extremes
    truncation: list[Bounds]
    censoring: list[Bounds]


def find_extremes(model: Any, var: Any) -> Extremes:
    if not isinstance(model, pm.Model):
        raise DataError(f"model must be the pm.Model that was sampled, not a {type(model).__name__}.")
    found = {each.name: each for rv in model.observed_RVs if (each := _unwrap(rv, model)) is not None}
    if not found:
        raise DataError(
            "No observed variable of this model has a distribution of evtbayes, such as eb.GEV or eb.GPD, "
            "or pymc-extras' GenExtreme or GenPareto. Give the draws of mu, sigma and xi to eb.from_draws."
        )
    if var is None and len(found) == 1:
        return next(iter(found.values()))
    name = getattr(var, "name", var)
    if not isinstance(name, str) or name not in found:
        raise DataError(f"var must name one of this model's observed extremes: {', '.join(found)}.")
    return found[name]


def _family(op: Any) -> str | None:
    if isinstance(op, LawRV):
        return op.family
    if type(op).__module__.startswith("pymc_extras."):
        return _OF_PYMC_EXTRAS.get(type(op).__name__)
    return None


def _unwrap(rv: Array, model: pm.Model) -> Extremes | None:
    name, values, node = rv.name, model.rvs_to_values[rv], rv.owner
    if isinstance(node.op, PartialObservedRV):  # some values are missing, and imputed
        whole, missing = node.inputs
        name, node = name.removesuffix("_observed"), whole.owner
        values = pt.full(missing.shape, np.nan)[~missing].set(values)
    truncation, censoring = [], []
    op, inputs = node.op, node.inputs
    while isinstance(op, CensoredRV | TruncatedRV):
        if isinstance(op, CensoredRV):
            censoring.append((inputs[1], inputs[2]))
            op, inputs = inputs[0].owner.op, inputs[0].owner.inputs
        else:
            truncation.append((inputs[-2], inputs[-1]))
            op, inputs = op.base_rv_op, inputs[:-2]
    if (family := _family(op)) is None:
        return None
    first, second, *rest = inputs[2:]
    if isinstance(op, FrechetRV):
        theta = second, second / first, 1 / first
    else:
        theta = first, second, rest[0] if rest else pt.zeros(())
    if isinstance(op, TruncatedGEVRV | TruncatedGPDRV):
        truncation.append((rest[1], rest[2]))
    elif isinstance(op, KLargestRV):
        values = values[..., 0]
    parameters = dict(zip(("mu", "sigma", "xi"), theta, strict=True))
    tail = "lower" if isinstance(op, GumbelMinRV) else "upper"
    return Extremes(
        name, family, tail, parameters, values, isinstance(op, KthLargestRV), truncation, censoring
    )
