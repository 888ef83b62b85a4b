"""Parameters for a user's own PyMC model, sampled in coordinates that cannot leave the support."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from evtbayes.checks import as_floats, plural
from evtbayes.errors import DataError
from evtbayes.formulas.variate import Array
from evtbayes.inference.coordinates import (
    LARGEST_SHAPE,
    from_interval,
    from_reach,
    from_span,
    shape_limits,
    to_interval,
)
from evtbayes.inference.user_inputs import Prior, Rows, prior_or_value

# Every coordinate is 0 at a rough guess. PyMC starts within 1 of it, which should be about this much xi.
_SHAPE_STEP = 0.2


def gev_parameters(
    y: Any, *, mu: Any, sigma: Any, xi: Any, group: Any = None, dims: str | None = None
) -> tuple[Array, Array, Array]:
    """GEV parameters for the current `pm.Model`, under which all of `y` is inside the support.

    The posterior is that of the plain model with the same priors, but NUTS does not meet the moving end
    point, where it would diverge. A parameter given as a prior is added to the model under its own name,
    beside its coordinate (`mu_raw` and so on). For a second call in one model, nest a `pm.Model("name")`.

    Parameters
    ----------
    y : array_like
        The values that the likelihood needs inside the support: one a row, or the NaN-padded rows of
        `KLargest`.
    mu, sigma : a `.dist()`, or tensor_like of float
        A prior in the data's units; or a value that you fix or model, one in all or one for each row.
    xi : a `.dist()`, or tensor_like of float
        A prior or a value: one in all, or one for each group. If `xi` is a value, `sigma` must be a prior.
        Where `mu` or `sigma` is a value or has a bounded prior, the prior of `xi` is cut to (-1, 10).
    group : array_like of int, optional
        The group of each row, numbered from 0. Each group gets its own `mu` and `sigma` from their priors.
    dims : str, optional
        The model's dimension for the groups.

    Returns
    -------
    mu, sigma, xi : TensorVariable
        Ready for the likelihood of `y`: each is a scalar, or has one value a row.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> y = eb.datasets.portpirie()["sea_level"]
    >>> with pm.Model():
    ...     mu, sigma, xi = eb.gev_parameters(
    ...         y, mu=pm.Normal.dist(4, 1), sigma=pm.HalfNormal.dist(1), xi=pm.Normal.dist(0, 0.3)
    ...     )
    ...     sea_level = eb.GEV("sea_level", mu, sigma, xi, observed=y)
    """
    rows = Rows(y, group)
    build = _Builder(rows, dims, mu, sigma, xi)
    smallest, largest = rows.each(np.min, rows.bottom), rows.each(np.max, rows.top)
    if "mu" in build.priors and "sigma" not in build.priors and "xi" not in build.priors:
        raise DataError("mu alone cannot keep the data inside the support; give sigma or xi as a prior too.")
    if (largest <= smallest).any():
        raise DataError(f"All values{' of a group' if rows.shape else ''} are equal; two must differ.")
    blocks = rows.each(len, rows.top)
    a, b = -np.log(rows.ranks + np.log(blocks)), np.log(blocks) + 0.5
    scale = (largest - smallest) / (b - a)

    if {"mu", "sigma"} <= build.priors.keys() and not build.shape_comes_last():
        xi = build.free_shape()
        log_gap = np.log(b - a) + build.raw("sigma")
        mu, log_sigma, log_jacobian = from_span(a + build.raw("mu"), log_gap, xi, smallest, largest, pt)
        build.add("mu", mu, log_jacobian)
        build.add("sigma", pt.exp(log_sigma), log_sigma)
    elif "xi" in build.priors:
        build.free("mu", rows.each(np.median, rows.top), scale)
        build.free("sigma", scale, scale)
        build.shape_last()
    else:
        xi = build.per_row("xi")
        reach = pt.maximum(-xi * (rows.top - build.per_row("mu")), -xi * (rows.bottom - build.per_row("mu")))
        least = pt.maximum(rows.largest(reach, by_group=bool(rows.shape)), 0.0)
        build.add("sigma", *to_interval(np.log(scale) + build.raw("sigma"), least, np.inf, pt))
    return build.finish()


def gpd_parameters(
    x: Any, threshold: Any, *, sigma: Any, xi: Any, group: Any = None, dims: str | None = None
) -> tuple[Array, Array, Array]:
    """GPD parameters for the current `pm.Model`, under which all of `x` is inside the support.

    The counterpart of `gev_parameters`.

    Parameters
    ----------
    x : array_like
        The values at or above the threshold, censored ones included.
    threshold : array_like of float
        One number, or one for each value.
    sigma, xi, group, dims
        As for `gev_parameters`.

    Returns
    -------
    mu, sigma, xi : TensorVariable
        Ready for the likelihood of `x`; `mu` is the threshold.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> x = eb.datasets.danish().query("loss > 10")["loss"]
    >>> with pm.Model():
    ...     theta = eb.gpd_parameters(x, 10, sigma=pm.LogNormal.dist(2, 1), xi=pm.Normal.dist(0, 0.5))
    ...     loss = eb.GPD("loss", *theta, observed=x)
    """
    rows = Rows(x, group)
    threshold = as_floats(threshold, "threshold")
    if threshold.shape not in ((), rows.top.shape) or np.isnan(threshold).any():
        raise DataError(f"threshold must be one number, or one for each of the {rows.top.size} values.")
    if count := int((rows.bottom < threshold).sum()):
        raise DataError(f"Found {plural(count, 'value')} below the threshold; give only the exceedances.")
    build = _Builder(rows, dims, threshold, sigma, xi)
    largest = rows.each(np.max, rows.top - threshold)
    if (largest <= 0).any():
        raise DataError(f"No value{' of a group' if rows.shape else ''} is above the threshold; lower it.")
    b = np.log(rows.each(len, rows.top)) + 0.5

    if "sigma" in build.priors and not build.shape_comes_last():
        log_sigma, log_jacobian = from_reach(np.log(b) + build.raw("sigma"), build.free_shape(), largest, pt)
        build.add("sigma", pt.exp(log_sigma), log_jacobian + log_sigma)
    else:
        build.free("sigma", largest / b, largest / b)
        build.shape_last()
    return build.finish()


class _Builder:
    """Turns priors into values one at a time, and gathers their log-densities and log-Jacobians."""

    def __init__(self, rows: Rows, dims: str | None, mu: Any, sigma: Any, xi: Any) -> None:
        given = {"mu": mu, "sigma": sigma, "xi": xi}
        self.values = {name: prior_or_value(item, name, rows) for name, item in given.items()}
        self.priors = {name: item for name, item in self.values.items() if isinstance(item, Prior)}
        if not self.priors:
            raise DataError(
                "There is nothing to sample; give sigma or xi as a prior, such as pm.Normal.dist()."
            )
        if "sigma" in self.priors:
            self.priors["sigma"].low = max(self.priors["sigma"].low, 0.0)
        if dims is not None:
            labels = pm.modelcontext(None).coords.get(dims)
            if not rows.shape or (labels is not None and len(labels) != rows.shape[0]):
                raise DataError(f"dims={dims!r} needs group=, with one group for each of its labels.")
        self.rows, self.dims = rows, dims
        self.terms: list[Array] = []

    def shape_comes_last(self) -> bool:
        """Whether a prior's own limits are walls that only coordinates for mu and sigma alone avoid."""
        natural = {"mu": -np.inf, "sigma": 0.0}
        walled = (p.low > natural[name] or p.high < np.inf for name, p in self.priors.items() if name != "xi")
        return "xi" in self.priors and any(walled)

    def _layout(self, name: str) -> tuple[tuple[int, ...], str | None]:
        shared = name == "xi" and self.priors[name].dist.ndim == 0
        return ((), None) if shared else (self.rows.shape, self.dims)

    def raw(self, name: str) -> Array:
        shape, dims = self._layout(name)
        return pm.Flat(f"{name}_raw", shape=shape, dims=dims)

    def add(self, name: str, value: Array, log_jacobian: Array) -> None:
        self.values[name] = pm.Deterministic(name, value, dims=self._layout(name)[1])
        self.terms += [self.priors[name].logp(value), pt.sum(log_jacobian)]

    def free(self, name: str, guess: Array, step: Array) -> None:
        """Sample a parameter within its prior's limits alone, in units of about `step` from `guess`."""
        if name not in self.priors:
            return
        low, high = self.priors[name].low, self.priors[name].high
        if low >= high:
            raise DataError(f"The prior of {name} has no mass where {name} can be; move it.")
        margin = np.minimum(step, (high - low) / 4)
        centre = from_interval(np.clip(guess, low + margin, high - margin), low, high)
        unit = margin / np.exp(to_interval(centre, low, high)[1])
        value, log_jacobian = to_interval(centre + unit * self.raw(name), low, high, pt)
        self.add(name, value, log_jacobian + np.log(unit) + pt.zeros_like(value))

    def free_shape(self) -> Array:
        self.free("xi", 0.0, _SHAPE_STEP)
        return self.values["xi"]

    def shape_last(self) -> None:
        """Sample xi within what mu and sigma allow."""
        prior, rows = self.priors["xi"], self.rows
        if prior.high <= -1 or prior.low >= LARGEST_SHAPE:
            raise DataError(f"The prior of xi has no mass between -1 and {LARGEST_SHAPE:g}; move it.")
        mu, sigma, by_group = self.per_row("mu"), self.per_row("sigma"), bool(self._layout("xi")[0])
        low = shape_limits(rows.largest((rows.top - mu) / sigma, by_group=by_group), pt)[0]
        high = shape_limits(-rows.largest((mu - rows.bottom) / sigma, by_group=by_group), pt)[1]
        low, high = pt.maximum(low, prior.low), pt.minimum(high, prior.high)
        u = self.raw("xi")
        if prior.low < 0 < prior.high:
            # This keeps xi = 0 at u = 0 however the limits move, and has a Jacobian of 1.
            u = u + pt.log(-low / high)
        xi, log_jacobian = to_interval(u, low, high, pt)
        self.add("xi", xi, pt.where(low < high, log_jacobian, -np.inf))

    def per_row(self, name: str) -> Array:
        value = self.values[name]
        return self.rows.spread(value) if name in self.priors or name == "xi" else value

    def finish(self) -> tuple[Array, Array, Array]:
        pm.Potential("parameter_prior", sum(self.terms))
        return self.per_row("mu"), self.per_row("sigma"), self.per_row("xi")
