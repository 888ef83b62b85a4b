"""Between this package's (mu, sigma, xi) and the Fréchet, Weibull and SciPy parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from evtbayes.checks import one_of, tail_sign
from evtbayes.classical.pwm import Parameters
from evtbayes.classical.samples import Values, as_parameters, unwrap
from evtbayes.errors import DataError


@dataclass(frozen=True)
class ShapeScale:
    """The `shape` (alpha), `scale` and end point `loc` of a Fréchet or Weibull law.

    Examples
    --------
    >>> eb.classical.to_frechet(3, 1.5, 0.5).shape
    2.0
    """

    shape: Values
    scale: Values
    loc: Values


def to_frechet(mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> ShapeScale:
    """Write a GEV of maxima as the Fréchet law exp(-((x - loc) / scale)^-shape).

    Parameters
    ----------
    mu, sigma, xi
        The GEV's parameters, with xi > 0.

    Returns
    -------
    ShapeScale

    Examples
    --------
    >>> eb.classical.to_frechet(3, 1.5, 0.5)
    ShapeScale(shape=2.0, scale=3.0, loc=0.0)
    """
    loc, scale, shape = as_parameters(mu, sigma, xi)
    if np.any(shape <= 0):
        raise DataError(f"Only a GEV with xi > 0 is a Fréchet law, not xi = {shape.min():g}; see to_weibull.")
    return ShapeScale(unwrap(1 / shape), unwrap(scale / shape), unwrap(loc - scale / shape))


def from_frechet(shape: ArrayLike, scale: ArrayLike, loc: ArrayLike = 0.0) -> Parameters:
    """The inverse of `to_frechet`.

    Parameters
    ----------
    shape, scale, loc
        The Fréchet law's parameters.

    Returns
    -------
    Parameters

    Examples
    --------
    >>> eb.classical.from_frechet(shape=2, scale=3)
    Parameters(mu=3.0, sigma=1.5, xi=0.5)
    """
    end, size, alpha = _as_shape_scale(shape, scale, loc)
    return Parameters(unwrap(end + size), unwrap(size / alpha), unwrap(1 / alpha))


def to_weibull(mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike, *, tail: str) -> ShapeScale:
    """Write a GEV as a Weibull law.

    Parameters
    ----------
    mu, sigma, xi
        The GEV's parameters, with xi < 0, and mu in the data's own sign.
    tail
        `"lower"`: a GEV of minima, and the usual Weibull law, 1 - exp(-((x - loc) / scale)^shape).
        `"upper"`: a GEV of maxima, and the reversed one, exp(-((loc - x) / scale)^shape).

    Returns
    -------
    ShapeScale

    Examples
    --------
    >>> eb.classical.to_weibull(1, 0.5, -0.5, tail="lower")
    ShapeScale(shape=2.0, scale=1.0, loc=0.0)
    """
    loc, scale, shape = as_parameters(mu, sigma, xi)
    if np.any(shape >= 0):
        raise DataError(f"Only a GEV with xi < 0 is a Weibull law, not xi = {shape.max():g}; see to_frechet.")
    return ShapeScale(
        unwrap(-1 / shape), unwrap(-scale / shape), unwrap(loc - tail_sign(tail) * scale / shape)
    )


def from_weibull(shape: ArrayLike, scale: ArrayLike, loc: ArrayLike = 0.0, *, tail: str) -> Parameters:
    """The inverse of `to_weibull`.

    Parameters
    ----------
    shape, scale, loc
        The Weibull law's parameters.
    tail
        `"lower"` for the usual Weibull law, which is a GEV of minima; `"upper"` for the reversed one.

    Returns
    -------
    Parameters

    Examples
    --------
    >>> eb.classical.from_weibull(shape=2, scale=1, tail="lower")
    Parameters(mu=1.0, sigma=0.5, xi=-0.5)
    """
    end, size, alpha = _as_shape_scale(shape, scale, loc)
    return Parameters(unwrap(end - tail_sign(tail) * size), unwrap(size / alpha), unwrap(-1 / alpha))


def to_scipy(mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike, family: str = "gev") -> Any:
    """The frozen SciPy distribution: `genextreme`, whose c is -xi, or `genpareto`, whose c is xi.

    Parameters
    ----------
    mu, sigma, xi
        Location, scale and shape, of an upper tail.
    family
        `"gev"` or `"gpd"`.

    Returns
    -------
    scipy.stats.rv_continuous
        Frozen at these parameters.

    Examples
    --------
    >>> round(float(eb.classical.to_scipy(3.87, 0.2, -0.05).ppf(0.99)), 2)
    4.69
    """
    loc, scale, shape = map(unwrap, as_parameters(mu, sigma, xi))
    if one_of(family, ("gev", "gpd"), "family") == "gev":
        return scipy.stats.genextreme(-shape, loc, scale)
    return scipy.stats.genpareto(shape, loc, scale)


def from_scipy(distribution: Any) -> Parameters:
    """The (mu, sigma, xi) of a frozen SciPy distribution.

    Parameters
    ----------
    distribution
        `genextreme`, `gumbel_r`, `invweibull` or `weibull_max`, for a GEV of maxima; `gumbel_l` or
        `weibull_min`, for a GEV of minima; `genpareto`, `expon` or `pareto`, for a GPD.

    Returns
    -------
    Parameters

    Examples
    --------
    >>> from scipy import stats
    >>> eb.classical.from_scipy(stats.genextreme(0.1, 3, 2))
    Parameters(mu=3.0, sigma=2.0, xi=-0.1)
    """
    name = one_of(
        getattr(getattr(distribution, "dist", None), "name", None), _FROM_SCIPY, "The frozen distribution"
    )
    names = [*(distribution.dist.shapes or "").split(), "loc", "scale"]
    given = {
        "loc": 0.0,
        "scale": 1.0,
        **dict(zip(names, distribution.args, strict=False)),
        **distribution.kwds,
    }
    return _FROM_SCIPY[name](*(given[key] for key in names))


def _as_shape_scale(shape: Any, scale: Any, loc: Any) -> tuple[np.ndarray, ...]:
    checked = as_parameters(loc, scale, shape, ("loc", "scale", "shape"))
    if np.any(checked[2] <= 0):
        raise DataError(f"shape must be positive, not {checked[2].min():g}.")
    return checked


def _plain(mu: Any, sigma: Any, xi: Any = 0.0) -> Parameters:
    return Parameters(*map(unwrap, as_parameters(mu, sigma, xi)))


_FROM_SCIPY: dict[str, Any] = {
    "genextreme": lambda c, loc, scale: _plain(loc, scale, np.negative(c)),
    "genpareto": lambda c, loc, scale: _plain(loc, scale, c),
    "gumbel_r": _plain,
    "gumbel_l": _plain,
    "expon": _plain,
    "invweibull": lambda c, loc, scale: from_frechet(c, scale, loc),
    "pareto": lambda b, loc, scale: from_frechet(b, scale, loc),
    "weibull_max": lambda c, loc, scale: from_weibull(c, scale, loc, tail="upper"),
    "weibull_min": lambda c, loc, scale: from_weibull(c, scale, loc, tail="lower"),
}
