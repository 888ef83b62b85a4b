"""Maps from the support to the real line, for variables that are not observed.

Unlike a map of the interval between the end points, they are smooth as xi passes through 0.
`inputs` are those of the random variable: a generator, a size, then the parameters.
"""

from collections.abc import Callable
from math import log

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from evtbayes.densities.variate import Array, expand, reduce


class Reduced(Transform):
    """To the reduced variate."""

    name = "reduced"
    ndim_supp = 0

    def parameters(self, inputs: tuple) -> tuple:
        return inputs[2:5]

    def free(self, t: Array) -> Array:
        return t

    def variate(self, value: Array) -> tuple[Array, Array]:
        """The inverse of `free`, and the terms of its log-Jacobian."""
        return value, 0.0

    def forward(self, value: Array, *inputs: Array) -> Array:
        mu, sigma, xi = self.parameters(inputs)
        return self.free(reduce((value - mu) / sigma, xi, pt))

    def backward(self, value: Array, *inputs: Array) -> Array:
        mu, sigma, xi = self.parameters(inputs)
        return mu + sigma * expand(self.variate(value)[0], xi, pt)

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        _, sigma, xi = self.parameters(inputs)
        t, log_jacobian = self.variate(value)
        terms = pt.log(sigma) + xi * t + log_jacobian
        return terms.sum(axis=-1) if self.ndim_supp else terms


class ReducedOfSkew(Reduced):
    """For Pearson III, whose skew is 2 xi."""

    def parameters(self, inputs: tuple) -> tuple:
        mu, sigma, skew = inputs[2:5]
        return mu, sigma, skew / 2


class ReducedOfLog10(ReducedOfSkew):
    """For log-Pearson III."""

    def forward(self, value: Array, *inputs: Array) -> Array:
        return super().forward(pt.log10(value), *inputs)

    def backward(self, value: Array, *inputs: Array) -> Array:
        return 10.0 ** super().backward(value, *inputs)

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return super().log_jac_det(value, *inputs) + log(10) * super().backward(value, *inputs) + log(log(10))


class LogReduced(Reduced):
    """To the log of a positive reduced variate."""

    name = "logreduced"

    def free(self, t: Array) -> Array:
        return pt.log(t)

    def variate(self, value: Array) -> tuple[Array, Array]:
        return pt.exp(value), value


class Spacings(Reduced):
    """To the first reduced variate of a descending row, and the logs of the steps down from it."""

    name = "spacings"
    ndim_supp = 1

    def parameters(self, inputs: tuple) -> tuple:
        return tuple(parameter[..., None] for parameter in inputs[2:5])

    def free(self, t: Array) -> Array:
        return pt.concatenate([t[..., :1], pt.log(t[..., :-1] - t[..., 1:])], axis=-1)

    def variate(self, value: Array) -> tuple[Array, Array]:
        steps = pt.concatenate([value[..., :1], -pt.exp(value[..., 1:])], axis=-1)
        return steps.cumsum(axis=-1), value[..., 0].set(0.0)


class LogOdds(Transform):
    """To the log-odds of the distribution function."""

    name = "cdflogodds"
    ndim_supp = 0

    def __init__(self, evaluate: Callable) -> None:
        self.evaluate = evaluate

    def forward(self, value: Array, *inputs: Array) -> Array:
        return self.evaluate("logcdf", value, *inputs[2:]) - self.evaluate("logsf", value, *inputs[2:])

    def backward(self, value: Array, *inputs: Array) -> Array:
        return self.evaluate("quantile", pt.sigmoid(value), *inputs[2:])

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        logpdf = self.evaluate("logpdf", self.backward(value, *inputs), *inputs[2:])
        # Where rounding lands on an end point, the point is rejected.
        return -pt.softplus(value) - pt.softplus(-value) - pt.where(pt.isinf(logpdf), 0.0, logpdf)
