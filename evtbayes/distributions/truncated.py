"""The GEV and the GPD, for values that are seen only between two bounds."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.truncated import _truncated
from pytensor.graph.basic import Constant
from pytensor.tensor.random.utils import normalize_size_param

from evtbayes.checks import plural
from evtbayes.densities.truncated import truncated_gev, truncated_gpd
from evtbayes.densities.variate import Array
from evtbayes.distributions.base import LawRV, as_parameter, location_scale_shape, methods
from evtbayes.distributions.scalar import GEVRV, GPDRV
from evtbayes.distributions.transforms import LogOdds
from evtbayes.errors import DataError


def _bounds(lower: Any, upper: Any) -> list[Array]:
    lower = as_parameter(-np.inf if lower is None else lower, "lower", infinite=True)
    upper = as_parameter(np.inf if upper is None else upper, "upper", infinite=True)
    known = isinstance(lower, Constant) and isinstance(upper, Constant)
    if known and (count := int(np.sum(lower.data >= upper.data))):
        raise DataError(
            f"lower must be below upper, and is not in {plural(count, 'row')}; check their order."
        )
    return [lower, upper]


def _unless_open(bound: Array, infinity: float) -> Array:
    """None for a bound known to be absent, which then adds nothing to the graph."""
    bound = pt.as_tensor(bound)
    return None if isinstance(bound, Constant) and bound.ndim == 0 and bound.data == infinity else bound


class _TruncatedRV(LawRV):
    extended_signature = "[rng],[size],(),(),(),(),()->[rng],()"
    requirement = "sigma > 0, lower < upper"

    @staticmethod
    def valid(*parameters: Array) -> Array:
        _, sigma, _, lower, upper = parameters
        return (sigma > 0) & (lower < upper)

    @classmethod
    def evaluate(cls, function: str, value: Array, *parameters: Array) -> Array:
        *theta, lower, upper = parameters
        return super().evaluate(
            function, value, *theta, _unless_open(lower, -np.inf), _unless_open(upper, np.inf)
        )

    @property
    def transform(self) -> LogOdds:  # type: ignore[override]
        return LogOdds(self.evaluate)


class TruncatedGEVRV(_TruncatedRV):
    name = "truncated_gev"
    _print_name = ("TruncatedGEV", r"\operatorname{TruncatedGEV}")
    law = truncated_gev


class TruncatedGEV(Continuous):
    """The GEV, given that the value lies between `lower` and `upper`.

    The density is `f(y) / (F(upper) - F(lower))` between the bounds, which are included. It stays accurate
    however little mass they hold. If they hold none, the log-density is `-inf` and draws are NaN.

    Parameters
    ----------
    mu, sigma, xi : tensor_like of float
        The parameters of the `GEV` before truncation.
    lower, upper : tensor_like of float, optional
        The bounds: one number, or one for each row. None or an infinity is no bound.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> round(float(pm.icdf(eb.TruncatedGEV.dist(0, 1, 0, lower=50), 0.5).eval()), 3)
    50.693
    """

    rv_type = TruncatedGEVRV
    rv_op = TruncatedGEVRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(TruncatedGEVRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, xi: Any, lower: Any = None, upper: Any = None, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, xi, lower, upper
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.TruncatedGEV.dist(0, 1, 0, lower=[1, 2]).type.shape
        (2,)
        """
        return super().dist([*location_scale_shape(mu, sigma, xi), *_bounds(lower, upper)], **kwargs)


class TruncatedGPDRV(_TruncatedRV):
    family = "gpd"
    name = "truncated_gpd"
    _print_name = ("TruncatedGPD", r"\operatorname{TruncatedGPD}")
    law = truncated_gpd


class TruncatedGPD(Continuous):
    """The GPD, given that the value lies between `lower` and `upper`.

    The density is `f(y) / (F(upper) - F(lower))` between the bounds, which are included. It stays accurate
    however little mass they hold. If they hold none, the log-density is `-inf` and draws are NaN.

    Parameters
    ----------
    mu, sigma, xi : tensor_like of float
        The parameters of the `GPD` before truncation; `mu` is its threshold.
    lower, upper : tensor_like of float, optional
        The bounds on the value, not on the excess: one number, or one for each row. None or an infinity
        is no bound.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> round(float(pm.icdf(eb.TruncatedGPD.dist(0, 1, 1, lower=9), 0.5).eval()), 3)
    19.0
    """

    rv_type = TruncatedGPDRV
    rv_op = TruncatedGPDRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(TruncatedGPDRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, xi: Any, lower: Any = None, upper: Any = None, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, xi, lower, upper
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.TruncatedGPD.dist(0, 2, 0.5, lower=[1, 5], upper=20).type.shape
        (2,)
        """
        return super().dist([*location_scale_shape(mu, sigma, xi), *_bounds(lower, upper)], **kwargs)


# PyMC has no public hook for this. Its general truncation has no quantiles, and its draws far in a tail are
# infinite.
@_truncated.register(GEVRV)
@_truncated.register(GPDRV)
def _truncate(
    op: LawRV, lower: Any, upper: Any, size: Any, rng: Any, old_size: Array, *theta: Array
) -> Array:
    bounds = _bounds(lower, upper)
    if rv_size_is_none(normalize_size_param(size)):
        size = pt.broadcast_shape(pt.empty(tuple(old_size)), *bounds)
    return (TruncatedGEVRV if isinstance(op, GEVRV) else TruncatedGPDRV).rv_op(*theta, *bounds, size=size)
