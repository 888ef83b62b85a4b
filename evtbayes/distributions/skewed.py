"""The distributions that flood agencies prescribe."""

from typing import Any

from pymc.distributions.distribution import Continuous

from evtbayes.densities import skewed
from evtbayes.densities.variate import Array
from evtbayes.distributions.base import LawRV, location_scale_shape, methods
from evtbayes.distributions.transforms import Reduced, ReducedOfLog10, ReducedOfSkew


class GeneralisedLogisticRV(LawRV):
    name = "glo"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GeneralisedLogistic", r"\operatorname{GeneralisedLogistic}")
    law = skewed.glo
    transform = Reduced()
    family = "glo"


class GeneralisedLogistic(Continuous):
    """Hosking's generalised logistic distribution, the standard for floods in Britain.

    `log1p(xi (y - mu) / sigma) / xi` is standard logistic. SciPy's `genlogistic` is another distribution.

    Parameters
    ----------
    mu : tensor_like of float
        The median.
    sigma : tensor_like of float
        Scale, positive.
    xi : tensor_like of float
        Shape. Positive is a heavy upper tail. Hosking's k is `-xi`.

    Examples
    --------
    >>> import pymc as pm
    >>> round(float(pm.icdf(eb.GeneralisedLogistic.dist(mu=0, sigma=1, xi=0.25), 0.99).eval()), 2)
    8.62
    """

    rv_type = GeneralisedLogisticRV
    rv_op = GeneralisedLogisticRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(GeneralisedLogisticRV)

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
        >>> eb.GeneralisedLogistic.dist(mu=0, sigma=1, xi=0.25, size=3).type.shape
        (3,)
        """
        return super().dist(location_scale_shape(mu, sigma, xi), **kwargs)


class GeneralisedNormalRV(LawRV):
    name = "gno"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("GeneralisedNormal", r"\operatorname{GeneralisedNormal}")
    law = skewed.gno
    transform = Reduced()
    family = "gno"


class GeneralisedNormal(Continuous):
    """Hosking's generalised normal distribution: the log-normal with three parameters.

    `log1p(xi (y - mu) / sigma) / xi` is standard normal. SciPy's `gennorm` is another distribution.

    Parameters
    ----------
    mu : tensor_like of float
        The median.
    sigma : tensor_like of float
        Scale, positive.
    xi : tensor_like of float
        Shape. Positive is skewed upwards. Hosking's k is `-xi`.

    Examples
    --------
    >>> import pymc as pm
    >>> round(float(pm.icdf(eb.GeneralisedNormal.dist(mu=0, sigma=1, xi=0.25), 0.99).eval()), 2)
    3.16
    """

    rv_type = GeneralisedNormalRV
    rv_op = GeneralisedNormalRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(GeneralisedNormalRV)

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
        >>> eb.GeneralisedNormal.dist(mu=0, sigma=1, xi=0.25, size=3).type.shape
        (3,)
        """
        return super().dist(location_scale_shape(mu, sigma, xi), **kwargs)


class PearsonIIIRV(LawRV):
    name = "pe3"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("PearsonIII", r"\operatorname{PearsonIII}")
    law = skewed.pe3
    transform = ReducedOfSkew()
    family = "pe3"


class PearsonIII(Continuous):
    """Pearson's type III distribution: a shifted gamma distribution, mirrored for a negative skew.

    It passes smoothly through the normal at a skew of 0.

    Parameters
    ----------
    mu : tensor_like of float
        The mean.
    sigma : tensor_like of float
        The standard deviation, positive.
    skew : tensor_like of float
        The coefficient of skewness.

    Examples
    --------
    >>> import pymc as pm
    >>> round(float(pm.icdf(eb.PearsonIII.dist(mu=0, sigma=1, skew=1), 0.99).eval()), 2)
    3.02
    """

    rv_type = PearsonIIIRV
    rv_op = PearsonIIIRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(PearsonIIIRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, skew: Any, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, skew
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.PearsonIII.dist(mu=0, sigma=1, skew=1, size=3).type.shape
        (3,)
        """
        return super().dist(location_scale_shape(mu, sigma, skew, "skew"), **kwargs)


class LogPearsonIIIRV(LawRV):
    name = "lp3"
    extended_signature = "[rng],[size],(),(),()->[rng],()"
    _print_name = ("LogPearsonIII", r"\operatorname{LogPearsonIII}")
    law = skewed.lp3
    transform = ReducedOfLog10()
    family = "lp3"


class LogPearsonIII(Continuous):
    """The log-Pearson III distribution, the standard for floods in the United States and Australia.

    The base-10 logarithm of the value follows `PearsonIII`.

    Parameters
    ----------
    mu : tensor_like of float
        The mean of log10 of the value.
    sigma : tensor_like of float
        Its standard deviation, positive.
    skew : tensor_like of float
        Its coefficient of skewness.

    Examples
    --------
    >>> import pymc as pm
    >>> round(float(pm.icdf(eb.LogPearsonIII.dist(mu=0, sigma=0.1, skew=1), 0.99).eval()), 2)
    2.01
    """

    rv_type = LogPearsonIIIRV
    rv_op = LogPearsonIIIRV.rv_op
    logp, logcdf, logccdf, icdf, support_point = methods(LogPearsonIIIRV)

    @classmethod
    def dist(cls, mu: Any, sigma: Any, skew: Any, **kwargs: Any) -> Array:
        """The distribution, outside any model.

        Parameters
        ----------
        mu, sigma, skew
            As for the class.
        **kwargs
            For PyMC, such as `size`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> eb.LogPearsonIII.dist(mu=0, sigma=0.1, skew=1, size=3).type.shape
        (3,)
        """
        return super().dist(location_scale_shape(mu, sigma, skew, "skew"), **kwargs)
