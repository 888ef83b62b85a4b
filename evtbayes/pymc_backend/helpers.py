"""Parameters for a user's own PyMC model, sampled in coordinates that cannot leave the support."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from scipy.stats import iqr

from evtbayes.checks import as_floats, plural
from evtbayes.core.coordinates import LARGEST_SHAPE, least_shape, most_shape
from evtbayes.densities.variate import Array
from evtbayes.distributions.base import as_parameter
from evtbayes.errors import DataError
from evtbayes.pymc_backend.conditional import (
    Above,
    Between,
    Bounded,
    Coordinate,
    Damped,
    LocationOfRanks,
    ScaleFromGap,
    ScaleOfRanks,
)
from evtbayes.pymc_backend.parameters import add_parameter
from evtbayes.pymc_backend.user_inputs import BlockValues, Prior, Table, prior_or_value

# Every coordinate is 0 at a rough guess. PyMC starts within 1 of it, which should be about this much xi.
_SHAPE_STEP = 0.2
# In units of sigma. A short record knows mu the better the smaller sigma is, a funnel that needs damping.
_LOCATION_KNEE = 0.3
_VARIATE_KNEE = 2.0  # standard errors


def gev_parameters(
    y: Any, *, mu: Any, sigma: Any, xi: Any, group: Any = None, dims: str | None = None
) -> tuple[Array, Array, Array]:
    """GEV parameters for the current `pm.Model`, under which all of `y` is inside the support.

    The posterior is that of the plain model with the same priors, but NUTS does not meet the moving end
    point, where it would diverge. A parameter given as a prior becomes a free variable of its own name,
    beside its coordinate (`mu_raw` and so on). For a second call in one model, nest a `pm.Model("name")`.

    Parameters
    ----------
    y : array_like
        The values that the likelihood needs inside the support: one a row, or the NaN-padded rows of
        `KLargest`. With `dims` and without `group`, a table that has a column for each station.
    mu, sigma : a `.dist()`, or tensor_like of float
        A prior in the data's units; or a value that you fix or model, one in all or one for each row.
    xi : a `.dist()`, or tensor_like of float
        A prior or a value: one in all, or one for each group. If `xi` is a value, `sigma` must be a prior.
        Where `mu` or `sigma` is a value or has a bounded prior, the prior of `xi` is cut to (-1, 10).
    group : array_like of int, optional
        The group of each row, numbered from 0. Each group gets its own `mu` and `sigma` from their priors.
    dims : str, optional
        The model's dimension for the groups, or for the columns of a table.

    Returns
    -------
    mu, sigma, xi : TensorVariable
        Ready for the likelihood of `y`: each is a scalar, or has one value a row. For a table of stations,
        each broadcasts against it.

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
    if dims is not None and group is None and as_floats(y).ndim == 2:
        table = Table(y, dims)
        rows = BlockValues(table.values, table.group)
        build = _Builder(rows, dims, table.stacked(mu, "mu"), table.stacked(sigma, "sigma"), xi)
        _add_gev(build)
        mu = build.values["mu"] if "mu" in build.priors else as_parameter(mu, "mu")
        sigma = build.values["sigma"] if "sigma" in build.priors else as_parameter(sigma, "sigma")
        return mu, sigma, build.values["xi"]
    build = _Builder(BlockValues(y, group), dims, mu, sigma, xi)
    _add_gev(build)
    return build.per_row("mu"), build.per_row("sigma"), build.per_row("xi")


def _add_gev(build: "_Builder") -> None:
    rows = build.rows
    smallest, largest = rows.each(np.min, rows.bottom), rows.each(np.max, rows.top)
    if "mu" in build.priors and "sigma" not in build.priors and "xi" not in build.priors:
        raise DataError("mu alone cannot keep the data inside the support; give sigma or xi as a prior too.")
    if (largest <= smallest).any():
        raise DataError(f"All values{' of a group' if rows.shape else ''} are equal; two must differ.")
    blocks = rows.each(len, rows.top)
    a, b = -np.log(rows.ranks + np.log(blocks)), np.log(blocks) + 0.5
    scale = (largest - smallest) / (b - a)
    build.guesses |= {"mu": (rows.each(np.median, rows.top), scale), "sigma": (scale, scale)}

    if {"mu", "sigma"} <= build.priors.keys() and not build.shape_comes_last():
        xi = build.free("xi")
        if rows.ranks > blocks.mean():
            record = smallest, rows.each(np.mean, rows.bottom), largest, rows.ranks, blocks
            sigma = build.add("sigma", ScaleOfRanks(*record), xi)
            build.add("mu", Damped(LocationOfRanks(*record), _VARIATE_KNEE), sigma, xi)
        else:
            # The range says little about the scale of a heavy tail.
            spread = rows.each(iqr, rows.top) / 1.5
            guess = rows.each(lambda top: np.quantile(top, np.exp(-1)), rows.top)
            build.guesses["mu"] = guess, np.where(spread > 0, spread, scale)
            mu = build.add("mu", Damped(build.within_prior("mu"), _LOCATION_KNEE))
            build.add("sigma", ScaleFromGap(smallest, largest, b - a), mu, xi)
    elif "xi" in build.priors:
        build.shape_last()
    else:
        xi = build.per_row("xi")
        reach = pt.maximum(-xi * (rows.top - build.per_row("mu")), -xi * (rows.bottom - build.per_row("mu")))
        build.add("sigma", Above(scale), pt.maximum(rows.largest(reach, by_group=bool(rows.shape)), 0.0))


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
    rows = BlockValues(x, group)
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
    build.guesses["sigma"] = largest / b, largest / b

    if "sigma" in build.priors and not build.shape_comes_last():
        build.add("sigma", ScaleFromGap(0.0, largest, b), 0.0, build.free("xi"))
    else:
        build.shape_last()
    return build.per_row("mu"), build.per_row("sigma"), build.per_row("xi")


class _Builder:
    """Turns priors into variables of the model, one at a time."""

    def __init__(self, rows: BlockValues, dims: str | None, mu: Any, sigma: Any, xi: Any) -> None:
        given = {"mu": mu, "sigma": sigma, "xi": xi}
        self.values = {name: prior_or_value(item, name, rows) for name, item in given.items()}
        self.priors = {name: item for name, item in self.values.items() if isinstance(item, Prior)}
        if not self.priors:
            raise DataError(
                "There is nothing to sample; give sigma or xi as a prior, such as pm.Normal.dist(). In a "
                "hierarchical model, give group= and sigma=pm.LogNormal.dist(regional, spread), where those "
                "two are variables of the model: models/hierarchical.py in the repository shows how."
            )
        if "sigma" in self.priors:
            self.priors["sigma"].low = max(self.priors["sigma"].low, 0.0)
        if dims is not None:
            labels = pm.modelcontext(None).coords.get(dims)
            if not rows.shape or (labels is not None and len(labels) != rows.shape[0]):
                raise DataError(f"dims={dims!r} needs group=, with one group for each of its labels.")
        self.rows, self.dims = rows, dims
        self.guesses: dict[str, tuple[Array, Array]] = {"xi": (0.0, _SHAPE_STEP)}  # each with a step

    def shape_comes_last(self) -> bool:
        """Whether a prior's own limits are walls that only coordinates for mu and sigma alone avoid."""
        natural = {"mu": -np.inf, "sigma": 0.0}
        is_bounded = (
            p.low > natural[name] or p.high < np.inf for name, p in self.priors.items() if name != "xi"
        )
        return "xi" in self.priors and any(is_bounded)

    def _layout(self, name: str) -> tuple[tuple[int, ...], str | None]:
        shared = name == "xi" and self.priors[name].dist.ndim == 0
        return ((), None) if shared else (self.rows.shape, self.dims)

    def within_prior(self, name: str) -> Bounded:
        low, high = self.priors[name].low, self.priors[name].high
        if low >= high:
            raise DataError(f"The prior of {name} has no mass where {name} can be; move it.")
        return Bounded(low, high, *self.guesses[name])

    def add(self, name: str, coordinate: Coordinate, *given: Array) -> Array:
        shape, dims = self._layout(name)
        # Resizing also gives the prior its own random numbers, should one `.dist()` serve twice.
        prior = change_dist_size(self.priors[name].dist, shape)
        self.values[name], raw = add_parameter(
            name, prior, coordinate, given, plain=self.within_prior(name), dims=dims
        )
        pm.Deterministic(f"{name}_raw", raw, dims=dims)
        return self.values[name]

    def free(self, name: str) -> Array:
        """A parameter that only its prior limits, or its value if it has no prior."""
        return self.add(name, self.within_prior(name)) if name in self.priors else self.values[name]

    def shape_last(self) -> None:
        """Add mu and sigma, and then xi within what they allow."""
        prior, rows = self.priors["xi"], self.rows
        if prior.high <= -1 or prior.low >= LARGEST_SHAPE:
            raise DataError(f"The prior of xi has no mass between -1 and {LARGEST_SHAPE:g}; move it.")
        prior.low, prior.high = max(prior.low, -1.0), min(prior.high, LARGEST_SHAPE)
        self.free("mu")
        self.free("sigma")
        mu, sigma, by_group = self.per_row("mu"), self.per_row("sigma"), bool(self._layout("xi")[0])
        low = least_shape(rows.largest((rows.top - mu) / sigma, by_group=by_group), -1.0, pt)
        high = most_shape(-rows.largest((mu - rows.bottom) / sigma, by_group=by_group), np.inf, pt)
        limits = pt.maximum(low, prior.low), pt.minimum(high, prior.high)
        self.add("xi", Between(around_zero=prior.low < 0 < prior.high), *limits)

    def per_row(self, name: str) -> Array:
        value = self.values[name]
        return self.rows.spread(value) if name in self.priors or name == "xi" else value
