"""The distributions of the largest values of a block."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pytensor.graph.basic import Constant, Variable

from evtbayes.checks import as_count, as_floats, plural
from evtbayes.densities.order import k_largest_logpdf, kth_largest, level_of_count
from evtbayes.densities.variate import Array
from evtbayes.distributions.base import LawRV, as_parameter, location_scale_shape, methods
from evtbayes.distributions.transforms import Reduced, Spacings
from evtbayes.errors import DataError


class KthLargestRV(LawRV):
    name = "kth_largest"
    extended_signature = "[rng],[size],(),(),(),()->[rng],()"
    _print_name = ("KthLargest", r"\operatorname{KthLargest}")
    law = kth_largest
    requirement = "sigma > 0, k >= 1"
    transform = Reduced()

    @staticmethod
    def valid(*parameters: Array) -> Array:
        return (parameters[1] > 0) & (parameters[3] >= 1)

    @classmethod
    def draw(cls, rng: Any, size: Array, *parameters: Array) -> tuple[Any, Array]:
        mu, sigma, xi, k = parameters
        next_rng, count = pt.random.gamma(k, scale=1.0, size=size, rng=rng, return_next_rng=True)
        return next_rng, pt.where(cls.valid(*parameters), level_of_count(count, mu, sigma, xi, pt), np.nan)

    @classmethod
    def typical(cls, *parameters: Array) -> Array:
        mu, sigma, xi, k = parameters
        return level_of_count(k, mu, sigma, xi, pt)


class KthLargest(Continuous):
    """The k-th largest value of a block whose maximum is `GEV(mu, sigma, xi)`.

    With `L = (1 + xi (y - mu) / sigma)^(-1/xi)`, the distribution function is the probability that a
    Poisson count of mean `L` is under `k`. The support is the GEV's.

    Parameters
    ----------
    mu, sigma, xi : tensor_like of float
        The parameters of the block's maximum.
    k : tensor_like of int
        The rank, from 1 for the maximum.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> round(float(pm.icdf(eb.KthLargest.dist(0, 1, 0, k=3), 0.5).eval()), 3)
    -0.984
    """

    rv_type = KthLargestRV
    rv_op = KthLargestRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(KthLargestRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, xi: Any, k: Any, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, xi, k
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.KthLargest.dist(0, 1, 0, k=[1, 2, 3]).type.shape
        (3,)
        """
        k = as_parameter(k, "k", positive=True)
        if isinstance(k, Constant) and np.any(k.data % 1):
            raise DataError("k must be a whole number: the rank, from 1 for the maximum.")
        return super().dist([*location_scale_shape(mu, sigma, xi), k], **kwargs)


class KLargestRV(LawRV):
    name = "k_largest"
    # The last parameter holds the ranks 1 to k, so that the length of a row is known from its type.
    extended_signature = "[rng],[size],(),(),(),(k)->[rng],(k)"
    _print_name = ("KLargest", r"\operatorname{KLargest}")
    transform = Spacings()

    @classmethod
    def draw(cls, rng: Any, size: Array, *parameters: Array) -> tuple[Any, Array]:
        mu, sigma, xi = (parameter[..., None] for parameter in parameters[:3])
        shape = (*size, parameters[3].type.shape[-1])
        next_rng, waits = pt.random.exponential(size=shape, rng=rng, return_next_rng=True)
        return next_rng, pt.where(sigma > 0, level_of_count(waits.cumsum(axis=-1), mu, sigma, xi, pt), np.nan)


class KLargest(Continuous):
    """The k largest values of a block whose maximum is `GEV(mu, sigma, xi)`, descending along the last axis.

    With `u = 1 + xi (y - mu) / sigma`, positive for every value, the density of a row is
    `exp(-u_k^(-1/xi))` times the product of `u_i^(-1/xi - 1) / sigma`.

    A row with fewer than k values ends in NaN. It has the density of the values that it holds, and nothing
    is imputed. Draws are always full rows.

    Parameters
    ----------
    mu, sigma, xi : tensor_like of float
        The parameters of the block's maximum: one number, or one for each row.
    k : int
        The length of a full row.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> rows = eb.datasets.venice().drop(columns="year")
    >>> with pm.Model():
    ...     y = eb.KLargest("y", pm.Normal("mu", 120, 20), sigma=13, xi=0, k=10, observed=rows)
    """

    rv_type = KLargestRV
    rv_op = KLargestRV.rv_op

    def __new__(
        cls, name: str, mu: Any, sigma: Any, xi: Any, k: int, *, observed: Any = None, **kwargs: Any
    ) -> Array:
        if observed is not None and not isinstance(observed, Variable):
            # PyMC imputes the NaN of an array, and leaves those of a tensor alone.
            rows = _as_rows(observed, as_count(k, "k"))
            if all(kwargs.get(key) is None for key in ("shape", "size", "dims")):
                kwargs["shape"] = rows.shape
            observed = pt.constant(rows)
        return super().__new__(cls, name, mu, sigma, xi, k, observed=observed, **kwargs)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, xi: Any, k: int, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, xi, k
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.KLargest.dist(mu=[110, 120], sigma=13, xi=0, k=10).type.shape
        (2, 10)
        """
        ranks = pt.constant(np.arange(1.0, as_count(k, "k") + 1))
        return super().dist([*location_scale_shape(mu, sigma, xi), ranks], **kwargs)

    def logp(value: Array, mu: Array, sigma: Array, xi: Array, ranks: Array) -> Array:
        return check_parameters(k_largest_logpdf(value, mu, sigma, xi, pt), sigma > 0, msg="sigma > 0")

    def support_point(rv: Array, size: Array, mu: Array, sigma: Array, xi: Array, ranks: Array) -> Array:
        row = level_of_count(ranks, mu[..., None], sigma[..., None], xi[..., None], pt)
        return pt.full((*size, ranks.shape[-1]), row)


def _as_rows(observed: Any, k: int) -> np.ndarray:
    if isinstance(observed, list | tuple) and all(np.ndim(row) == 1 for row in observed):
        width = max([k, *map(len, observed)])
        observed = [[*row, *[np.nan] * (width - len(row))] for row in observed]
    rows = as_floats(observed, "observed")
    if rows.shape[-1:] != (k,):
        raise DataError(
            f"observed has shape {rows.shape}, but k is {k}; give k values a row, padded with NaN."
        )
    absent = np.isnan(rows)
    if count := int((absent[..., :-1] & ~absent[..., 1:]).any(axis=-1).sum()):
        raise DataError(f"Found a value after a NaN in {plural(count, 'row')}; NaN may only pad a row's end.")
    if count := int((np.diff(rows) > 0).any(axis=-1).sum()):
        raise DataError(f"The values rise in {plural(count, 'row')}; put the largest first: -np.sort(-rows).")
    return rows
