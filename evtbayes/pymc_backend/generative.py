"""A problem as a generative PyMC model, whose free variables are the named parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from evtbayes.core.frequency import Count
from evtbayes.core.posterior_density import PosteriorDensity
from evtbayes.densities.variate import Array
from evtbayes.pymc_backend.conditional import Bounded
from evtbayes.pymc_backend.graph import observe, observe_count
from evtbayes.pymc_backend.parameters import add_parameter
from evtbayes.pymc_backend.pymc_prior import PyMCPrior
from evtbayes.pymc_backend.triangular import (
    TriangularTransform,
    Values,
    linear_of,
    log_factor,
    theta_of,
    weighted_sum,
)

# A prior may be joint, cut, or known only in NumPy. So PyMC draws from it by picking one of this many draws.
_STOCK = 20_000
# A wide prior can expect more events than a Poisson draw can hold.
_MOST_EVENTS = 1e15


def build(density: PosteriorDensity) -> pm.Model:
    transform, prior = TriangularTransform(density), density.prior
    stock = None if prior.is_flat else density.prior_draws(np.random.default_rng(0), _STOCK)
    pick = pm.DiscreteUniform.dist(0, _STOCK - 1)
    values: dict[str, Array] = {}
    coordinates = {}
    # The coordinates keep every parameter valid, and the checks would only lengthen compilation.
    with pm.Model(check_bounds=False) as model:
        for name in transform.order:
            law = _law(density, name, dict(values), transform.limits(name))
            drawn = pm.Flat.dist() if stock is None else pt.constant(stock[name])[pick]
            values[name], coordinates[name] = add_parameter(
                name, law, *transform.coordinate(name, values, pt), drawn=drawn
            )
        pm.Deterministic("coordinates", pt.stack([coordinates[name] for name in density.parameters]))
        observe(density, theta_of(density, values, pt), _MOST_EVENTS)
        unscaled: dict[tuple, Array] = {}
        for name, count in density.counts.items():
            if count.tally in unscaled:
                pm.Deterministic(name, count.factor * unscaled[count.tally])
            else:
                unscaled[count.tally] = _add_frequency(name, count) / count.factor
                observe_count(count, name, unscaled[count.tally])
    return model


def _add_frequency(name: str, count: Count) -> Array:
    """Under Jeffreys' prior."""
    if count.trials is None:
        law, drawn, most = pm.Gamma.dist(0.5, 1e-12 / count.factor), None, np.inf
    else:
        share, most = pm.Beta.dist(0.5, 0.5), float(count.factor)
        drawn = count.factor * share
        law = (
            share
            if most == 1
            else _with_density("ScaledBeta", lambda x: pm.logp(share, x / most) - np.log(most))
        )
    coordinate = Bounded(0.0, most, count.estimate, count.estimate * count.deviation)
    return add_parameter(name, law, coordinate, drawn=drawn)[0]


def _with_density(label: str, log_density: Callable, *inputs: Array) -> Array:
    """A `.dist()` for its density alone. Its draws are never kept, but PyMC makes one to find its shape."""
    return pm.CustomDist.dist(
        *inputs, logp=log_density, random=lambda *_, rng, size: np.nan, class_name=label
    )


def _law(density: PosteriorDensity, name: str, earlier: Values, limits: tuple[float, float]) -> Any:
    """A `.dist()` whose log-density is this parameter's term of the log-prior."""
    prior, parameters = density.prior, density.parameters
    parameter, marginal = parameters[name], prior.marginals.get(name)
    if isinstance(prior.choice, dict) and marginal is None:
        mean, spread = _normal_given(density, name, earlier)
        if parameter.log_factor is not None:
            factor = pt.exp(log_factor(density, earlier, pt))
            return pm.Normal.dist(factor * mean, factor * spread)
        return (pm.LogNormal if parameter.log else pm.Normal).dist(mean, spread)

    last = len(earlier) == len(parameters) - 1
    if marginal is None:
        needed = [each for each in earlier if last or parameter.log_factor is not None]
    else:
        # The normal law of the others is conditional on this one, which matters if any came before it.
        needed = [each for each in earlier if _related(density, name, each)]
        needed = needed if set(needed) - set(prior.marginals) else []
        if isinstance(marginal, PyMCPrior) and not needed:
            return change_dist_size(marginal.dist, ())

    def log_density(value: Array, *inputs: Array) -> Array:
        given = dict(zip(needed, inputs, strict=True))
        if marginal is None:  # flat, or an expert's: the last parameter has the joint term
            theta = theta_of(density, given | {name: value}, pt)
            term = (prior.logp(theta, pt) if last else 0.0) - parameter.log_jacobian(theta)
        else:
            term = marginal.logp(value, pt)
            if given:
                chosen = {each: given[each] for each in given if each in prior.marginals}
                linear = linear_of(density, name, {name: value}, pt)
                for sign, known in ((1, given), (-1, chosen)):
                    term += sign * pm.logp(pm.Normal.dist(*_normal_given(density, name, known)), linear)
        return pt.where((value < limits[0]) | (value > limits[1]), -np.inf, term)

    label = "Flat" if prior.is_flat else "Expert" if marginal is None else type(marginal).__name__
    return _with_density(label, log_density, *(earlier[each] for each in needed))


def _related(density: PosteriorDensity, name: str, other: str) -> bool:
    """Whether two parameters are linked by shared coefficients, directly or through others."""
    shares = np.array([parameter.form != 0 for parameter in density.parameters.values()], float)
    names = list(density.parameters)
    return bool(
        np.linalg.matrix_power(shares @ shares.T > 0, len(names))[names.index(name), names.index(other)]
    )


def _normal_given(density: PosteriorDensity, name: str, known: Values) -> tuple[Array, float]:
    """The mean and spread of a parameter's linear scale under the default prior, given some others."""
    parameters = density.parameters
    others = [each for each in known if _related(density, name, each)]
    forms = np.array([parameters[each].form for each in (*others, name)]) * density.prior.widths
    root = np.linalg.qr(forms.T, mode="r")
    slopes = np.linalg.solve(root[:-1, :-1], root[:-1, -1])
    deviations = [linear_of(density, each, known, pt) - parameters[each].offset for each in others]
    return parameters[name].offset + weighted_sum(slopes, deviations, pt), float(abs(root[-1, -1]))
