"""Risk measures: integrals of the tail, and the means of a year's largest values."""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from evtbayes.checks import as_floats, one_of
from evtbayes.errors import DataError
from evtbayes.formulas.variate import Array, expand
from evtbayes.results import questions
from evtbayes.results.law import Curve
from evtbayes.results.questions import Question, Setting

if TYPE_CHECKING:
    from evtbayes.model.base import Model

# Outside these values of t - log(weight), a chance is 1, 0 or the expected count, to rounding.
_SURE, _RARE = -5.0, 36.0


@cache
def _nodes() -> list[tuple[float, float]]:
    """Gauss-Legendre on (0, 1), with the nodes drawn towards 0, where the integrands bend."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    return [(((x + 1) / 2) ** 2, w * (x + 1) / 2) for x, w in zip(nodes, weights, strict=True)]


def _count_integral(curve: Curve, low: Array, high: Array) -> np.ndarray:
    law = curve.law
    area = law.sigma * np.exp(curve.log_weight + (law.xi - 1) * low) * expand(high - low, law.xi - 1)
    return np.where(high > low, np.where(np.isneginf(low), np.inf, area), 0.0)


def tail_integral(curve: Curve, near: Array, far: Array) -> np.ndarray:
    """The integral of the chance from the level `near` out to `far`: the mean of the part between them."""
    law, link = curve.law, curve.lens.link
    inner_ends = (far, near) if link == "none" else (near, far)
    low, high = (curve.variate(x) for x in inner_ends)
    if link == "count":
        # Short of the floor the chance stays what it is there.
        flat = np.minimum(law.sign * law.value(low), law.sign * far) - law.sign * near
        floored = low == curve.lens.floor
        return _count_integral(curve, low, high) + np.where(
            floored, np.maximum(flat, 0) * curve.chance_at(low), 0
        )
    sure, rare = curve.log_weight + _SURE, curve.log_weight + _RARE
    start, stop = np.clip(low, sure, rare), np.clip(high, sure, rare)
    total = 0.0
    for node, weight in _nodes():
        t = start + (stop - start) * node
        total = total + weight * curve.chance_at(t) * np.exp(law.xi * t)
    total = total * law.sigma * (stop - start)
    certain_until = curve.direction * law.value(sure if link == "any" else rare)
    total = total + np.maximum(np.minimum(certain_until, curve.direction * far) - curve.direction * near, 0)
    return total + _count_integral(curve, np.maximum(low, rare), high) if link == "any" else total


def _mean_excess(curve: Curve, level: np.ndarray) -> np.ndarray:
    chance = curve.chance(level)
    # Past an end point nothing is left to exceed; 0 is the limit on the way there.
    return np.where(chance > 0, tail_integral(curve, level, curve.direction * np.inf) / chance, 0.0)


def mean_excess(model: "Model", levels: Any, at: Any, block_size: float | None) -> Question:
    setting = Setting.of(model, "value", at, block_size)
    return Question(setting, "level", questions.as_levels(setting, levels), _mean_excess, positive=True)


def expected_shortfall(model: "Model", p: Any, at: Any, block_size: float | None) -> Question:
    at_risk = questions.quantile(model, p, at, block_size)

    def answer(curve: Curve, p: np.ndarray) -> np.ndarray:
        level = at_risk.answer(curve, p)
        return level + curve.direction * _mean_excess(curve, level)

    return replace(at_risk, answer=answer, predictive=None)


def _upper_setting(model: "Model", per: str, at: Any, block_size: float | None = None) -> Setting:
    if model._sample.direction < 0:
        raise DataError(
            "Covers pay for large values, but this model is of the lower tail. Fit the losses as positive."
        )
    return Setting.of(model, per, at, block_size)


def layer_premium(
    model: "Model", limit: Any, attachment: Any, per: str, at: Any, block_size: float | None
) -> Question:
    per = "value" if one_of(per, ("claim", "year"), "per") == "claim" else "count"
    setting = _upper_setting(model, per, at, block_size)
    width = as_floats(limit, "limit", infinite=True)
    if width.ndim or not width > 0:
        raise DataError(f"limit must be one positive number, or inf for an unlimited layer, not {limit!r}.")
    return Question(
        setting,
        "attachment",
        questions.as_levels(setting, attachment, "attachment"),
        lambda curve, attachment: tail_integral(curve, attachment, attachment + width),
        # An unlimited layer's posterior mean is infinite whenever xi >= 1 is possible, drawn or not.
        (lambda curve, attachment, premiums: premiums.mean(axis=-1)) if np.isfinite(width) else None,
        positive=True,
    )


def _gamma_step(k: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """(log Gamma(k - xi) - log Gamma(k)) / xi, also at xi = 0."""
    series = xi * scipy.special.polygamma(1, k) / 2 - scipy.special.digamma(k)
    return np.where(
        np.abs(xi) < 1e-5, series, (scipy.special.gammaln(k - xi) - scipy.special.gammaln(k)) / xi
    )


def cover(model: "Model", k: Any, at: Any, *, ecomor: bool) -> Question:
    """The mean yearly sum of the k largest values, or of their excesses over the k-th."""
    setting, ranks = _upper_setting(model, "count", at), questions.as_values(k, "k")
    if (ranks < 1 + ecomor).any() or (ranks % 1).any():
        raise DataError(f"k must be a whole number of at least {1 + ecomor}, not {k!r}.")
    if (
        setting.lens.threshold is not None
        and scipy.special.gammaincc(ranks.max(), setting.lens.highest) > 0.05
    ):
        raise DataError(
            f"With {setting.lens.highest:.3g} peaks a year, "
            f"the {ranks.max():g} largest values of a year often "
            "fall short of the threshold, where the model says nothing. Lower the threshold, or k."
        )

    def answer(curve: Curve, k: np.ndarray) -> np.ndarray:
        # Given the k-th largest, the k - 1 above it are GPD, with a mean excess that is linear in it.
        law = curve.law
        typical = curve.log_weight + _gamma_step(k, law.xi)
        excesses = (k - 1) * law.sigma * np.exp(law.xi * typical) / (1 - law.xi)
        return np.where(law.xi < 1, excesses + (0 if ecomor else k * law.value(typical)), np.inf)

    return Question(setting, "k", ranks.astype(int), answer)
