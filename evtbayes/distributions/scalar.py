"""The distributions of one maximum, minimum or peak."""

from typing import Any

from pymc.distributions import transforms
from pymc.distributions.distribution import Continuous

from evtbayes.densities import extremes
from evtbayes.densities.variate import Array
from evtbayes.distributions.base import LawRV, as_parameter, location_scale_shape, methods
from evtbayes.distributions.transforms import LogReduced, Reduced


class GEVRV(LawRV):
    name = "gev"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GEV", r"\operatorname{GEV}")
    law = extremes.gev
    transform = Reduced()


class GEV(Continuous):
    """Generalised extreme value distribution: the law of a block's maximum.

    With `z = (y - mu) / sigma`, the distribution function is `exp(-(1 + xi z)^(-1/xi))` on the support
    `1 + xi z > 0`, and `exp(-exp(-z))` at `xi = 0`.

    Parameters
    ----------
    mu : tensor_like of float
        Location.
    sigma : tensor_like of float
        Scale, positive.
    xi : tensor_like of float
        Shape. Positive is a heavy tail, and negative a bounded one. SciPy's `genextreme` has `c = -xi`.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> round(float(pm.icdf(eb.GEV.dist(mu=3.87, sigma=0.2, xi=-0.05), 0.99).eval()), 2)
    4.69
    """

    rv_type = GEVRV
    rv_op = GEVRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(GEVRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, xi: Any, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, xi
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.GEV.dist(mu=[3, 4], sigma=0.2, xi=-0.05).type.shape
        (2,)
        """
        return super().dist(location_scale_shape(mu, sigma, xi), **kwargs)


class GPDRV(LawRV):
    family = "gpd"
    name = "gpd"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GPD", r"\operatorname{GPD}")
    law = extremes.gpd
    transform = LogReduced()


class GPD(Continuous):
    """Generalised Pareto distribution: the law of a value above a high threshold.

    With `z = (y - mu) / sigma`, the survival function is `(1 + xi z)^(-1/xi)` on the support `z >= 0`,
    `1 + xi z > 0`, and `exp(-z)` at `xi = 0`.

    Parameters
    ----------
    mu : tensor_like of float
        Threshold.
    sigma : tensor_like of float
        Scale, positive.
    xi : tensor_like of float
        Shape, equal to the `c` of SciPy's `genpareto`.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> round(float(pm.icdf(eb.GPD.dist(mu=10, sigma=7, xi=0.5), 0.99).eval()), 2)
    136.0
    """

    rv_type = GPDRV
    rv_op = GPDRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(GPDRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, xi: Any, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, xi
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.GPD.dist(mu=10, sigma=7, xi=0.5, size=3).type.shape
        (3,)
        """
        return super().dist(location_scale_shape(mu, sigma, xi), **kwargs)


class GumbelMinRV(LawRV):
    name = "gumbel_min"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("GumbelMin", r"\operatorname{GumbelMin}")
    law = extremes.gumbel_min


class GumbelMin(Continuous):
    """Gumbel distribution for minima: the law of the log of a Weibull variable.

    The survival function is `exp(-exp((y - mu) / sigma))` on the whole line, as for SciPy's `gumbel_l`.

    Parameters
    ----------
    mu : tensor_like of float
        Location, which is the mode.
    sigma : tensor_like of float
        Scale, positive.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> float(pm.logp(eb.GumbelMin.dist(mu=0, sigma=1), 0).eval())
    -1.0
    """

    rv_type = GumbelMinRV
    rv_op = GumbelMinRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(GumbelMinRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.GumbelMin.dist(mu=0, sigma=[1, 2]).type.shape
        (2,)
        """
        return super().dist([as_parameter(mu, "mu"), as_parameter(sigma, "sigma", positive=True)], **kwargs)


class FrechetRV(LawRV):
    name = "frechet"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = ("Frechet", r"\operatorname{Frechet}")
    law = extremes.frechet
    requirement = "shape > 0, scale > 0"
    transform = transforms.log

    @staticmethod
    def valid(*parameters: Array) -> Array:
        return (parameters[0] > 0) & (parameters[1] > 0)


class Frechet(Continuous):
    """Fréchet distribution: a heavy-tailed GEV whose lower end point is 0.

    The distribution function is `exp(-(y / scale)^(-shape))` on `y > 0`, as for SciPy's `invweibull`.

    Parameters
    ----------
    shape : tensor_like of float
        Tail index, positive: `1 / xi`. It takes the keyword that PyMC uses for the shape of an array, so
        ask for an array with `size` or `dims`. Given by position, it leaves `shape=` its PyMC meaning.
    scale : tensor_like of float
        Scale, positive.

    Examples
    --------
    >>> import evtbayes as eb, pymc as pm
    >>> pm.draw(eb.Frechet.dist(shape=2, scale=1, size=5)).shape
    (5,)
    """

    rv_type = FrechetRV
    rv_op = FrechetRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(FrechetRV)

    def __new__(cls, name: str, *args: Any, **kwargs: Any) -> Array:
        return super().__new__(cls, name, *(args or [kwargs.pop("shape", None)]), **kwargs)

    @classmethod
    def dist(cls, shape: Any = None, /, scale: Any = None, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        shape, scale
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.Frechet.dist(shape=2, scale=1, size=5).type.shape
        (5,)
        """
        shape = kwargs.pop("shape", None) if shape is None else shape
        parameters = [
            as_parameter(shape, "shape", positive=True),
            as_parameter(scale, "scale", positive=True),
        ]
        return super().dist(parameters, **kwargs)
