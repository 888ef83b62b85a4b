"""Charts: the coordinate maps put together for a whole model, from free coordinates u to theta."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from evtbayes.core.coordinates import (
    LARGEST_SHAPE,
    from_interval,
    from_reach,
    from_span,
    shape_limits,
    to_interval,
)
from evtbayes.core.likelihood import Likelihood
from evtbayes.densities.variate import Array, reduce


class Bound(NamedTuple):
    """A prior's limits on `form @ theta`."""

    form: np.ndarray
    low: float
    high: float


class Transform(Protocol):
    def decode(self, u: Sequence[Array], xp: Any = np) -> tuple[list[Array], Array]:
        """theta and the log-Jacobian."""

    def encode(self, theta: np.ndarray) -> np.ndarray:
        """The coordinates of one theta, moved inside the support if need be."""


def combine(weights: np.ndarray, values: Sequence[Array]) -> Array:
    """A linear combination, without the zero terms that would bloat a PyTensor graph."""
    return sum(w * value for w, value in zip(weights.tolist(), values, strict=True) if w)


def complement(forms: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span what the rows of `forms` do not."""
    if not forms.size:
        return np.eye(forms.shape[1])
    return np.linalg.svd(forms / np.linalg.norm(forms, axis=1, keepdims=True))[2][len(forms) :]


def _inside(value: float, low: float, high: float) -> float:
    margin = 0.05 * min(high - low, 1.0)
    return min(max(value, low + margin), high - margin)


class EndsTransform:
    """Without covariates: the reduced variates of the outermost values, xi, and any rate's coefficients."""

    def __init__(self, likelihood: Likelihood, shape_range: tuple[float, float]) -> None:
        self._has_mu, _, self._has_xi = (basis.shape[1] for basis in likelihood.predictors.bases[:3])
        self._size, self._fixed_xi = likelihood.predictors.blocks[2].stop, likelihood.predictors.offsets[2]
        self._smallest = float(likelihood.binding_values(-1)[0].min())
        self._largest = float(likelihood.binding_values(1)[0].max())
        self._shape_range = shape_range

    def decode(self, u: Sequence[Array], xp: Any = np) -> tuple[list[Array], Array]:
        xi, stretch = self._fixed_xi, 0.0
        if self._has_xi:
            xi, stretch = to_interval(u[self._size - 1], *self._shape_range, xp)
        if self._has_mu:
            *theta, log_jacobian = from_span(u[0], u[1], xi, self._smallest, self._largest, xp)
        else:
            *theta, log_jacobian = from_reach(u[0], xi, self._largest, xp)
        return [*theta, *[xi] * self._has_xi, *u[self._size :]], log_jacobian + stretch

    def encode(self, theta: np.ndarray) -> np.ndarray:
        mu = theta[0] if self._has_mu else 0.0
        xi = _inside(theta[self._size - 1], *self._shape_range) if self._has_xi else self._fixed_xi
        ends = np.array([self._smallest, self._largest]) - mu
        sigma = max(np.exp(theta[self._has_mu]), 1.05 * (-xi * ends).max())
        a, b = reduce(ends / sigma, xi)
        u = [a, np.log(b - a)] if self._has_mu else [np.log(b)]
        return np.array([*u, *[from_interval(xi, *self._shape_range)] * self._has_xi, *theta[self._size :]])


class ShapeLastTransform:
    """With covariates or bounded priors: the other coefficients first, then xi within what they allow.

    A xi that is fixed away from 0 cannot give way, so sigma's intercept is raised above what it needs.
    """

    def __init__(
        self, likelihood: Likelihood, shape_range: tuple[float, float], bounds: Sequence[Bound]
    ) -> None:
        self._predictors = likelihood.predictors
        self._binding = likelihood.binding_values(1), likelihood.binding_values(-1)
        self._shape_range = shape_range
        size, shape = self._predictors.size, self._predictors.blocks[2]
        self._shape = shape.start if shape.start < shape.stop else None
        self._scale = self._predictors.blocks[1].start
        bounded = self._shape is None and self._predictors.offsets[2] != 0
        self._raises_scale = bounded and not any(bound.form[self._scale] for bound in bounds)
        self._others = [i for i in range(size) if i != self._shape]
        # Each wall becomes an axis of its own, so that one coordinate can be mapped inside it.
        bounds = [bound for bound in bounds if self._shape is None or not bound.form[self._shape]]
        forms = np.array([bound.form[self._others] for bound in bounds]).reshape(-1, len(self._others))
        lengths = np.linalg.norm(forms, axis=1)
        self._axes = np.vstack([forms / lengths[:, None], complement(forms)])
        self._inverse = np.linalg.inv(self._axes)
        self._box = [(float(w.low / n), float(w.high / n)) for w, n in zip(bounds, lengths, strict=True)]
        self._box += [(-np.inf, np.inf)] * (len(self._others) - len(bounds))

    def decode(self, u: Sequence[Array], xp: Any = np) -> tuple[list[Array], Array]:
        along, stretches = zip(*(to_interval(u[i], *box, xp) for i, box in enumerate(self._box)), strict=True)
        theta = [combine(row, along) for row in self._inverse]
        log_jacobian = sum(stretches)
        if self._shape is not None:
            theta.insert(self._shape, xp.zeros_like(u[-1]))
            theta[self._shape], stretch = to_interval(u[-1], *self._limits(theta, xp), xp)
            log_jacobian = log_jacobian + stretch
        elif self._raises_scale:
            raised = xp.log1p(self._least_scale(theta, xp))
            theta[self._scale], log_jacobian = theta[self._scale] + raised, log_jacobian - raised
        return theta, log_jacobian

    def _least_scale(self, theta: Sequence[Array], xp: Any) -> Array:
        """The factor on sigma that would put the end point on the outermost value."""
        values, row = self._binding[int(self._predictors.offsets[2] > 0)]
        mu, log_sigma, xi = self._predictors(theta, row, xp)
        reach = -xi * ((values[:, None] if xp is np else values) - mu) * xp.exp(-log_sigma)
        return xp.maximum(reach.max(axis=0) if xp is np else reach[reach.argmax()], 0.0)

    def _limits(self, theta: Sequence[Array], xp: Any) -> tuple[Array, Array]:
        """The range of xi's intercept, given a theta in which it is 0."""
        limits = []
        for side, (values, row) in enumerate(self._binding):
            mu, log_sigma, offset = self._predictors(theta, row, xp)
            z = ((values[:, None] if xp is np else values) - mu) * xp.exp(-log_sigma)
            limits.append(shape_limits(z, xp)[side] - offset)
        low, high = self._shape_range
        if xp is np:
            return np.maximum(limits[0].max(axis=0), low), np.minimum(limits[1].min(axis=0), high)
        # PyTensor's max gives its whole gradient to each of several tied entries.
        return xp.maximum(limits[0][limits[0].argmax()], low), xp.minimum(limits[1][limits[1].argmin()], high)

    def encode(self, theta: np.ndarray) -> np.ndarray:
        theta = theta.copy()
        if self._raises_scale:
            theta[self._scale] += np.log(max(1 - self._least_scale(list(theta[:, None]), np).item(), 0.1))
        along = [_inside(v, *box) for v, box in zip(self._axes @ theta[self._others], self._box, strict=True)]
        u = [from_interval(v, *box) for v, box in zip(along, self._box, strict=True)]
        if self._shape is not None:
            xi = theta[self._shape]
            theta[self._others], theta[self._shape] = self._inverse @ along, 0.0
            low, high = (limit.item() for limit in self._limits(list(theta[:, None]), np))
            u.append(from_interval(_inside(xi, low, high), low, high))
        return np.array(u)


class NaturalTransform:
    """theta itself, for a sampler that can reject what lies outside the support."""

    def __init__(self, likelihood: Likelihood, shape_range: tuple[float, float]) -> None:
        self._shape = likelihood.predictors.blocks[2]
        self._basis = np.unique(likelihood.predictors.bases[2], axis=0)
        self._range = shape_range[0], min(shape_range[1], LARGEST_SHAPE)

    def decode(self, u: Sequence[Array], xp: Any = np) -> tuple[list[Array], Array]:
        if not self._basis.size:
            return list(u), 0.0
        xi = self._basis @ np.array(u[self._shape])
        return list(u), np.where(((xi > self._range[0]) & (xi < self._range[1])).all(axis=0), 0.0, -np.inf)

    def encode(self, theta: np.ndarray) -> np.ndarray:
        return theta


def choose_transform(
    likelihood: Likelihood, shape_range: tuple[float, float] = (-1.0, np.inf), bounds: Sequence[Bound] = ()
) -> Transform:
    # Squeezing xi between a prior's limits would bend the narrow ridge that it forms with the largest
    # value's variate. But xi can come last only if the limits allow 0, where every sigma is possible.
    low, high = shape_range
    squeezed = (low > -1 or high < np.inf) and low <= 0 <= high
    if likelihood.predictors.stationary and not bounds and not squeezed:
        return EndsTransform(likelihood, shape_range)
    return ShapeLastTransform(likelihood, shape_range, bounds)
