"""Posterior summaries of a question's answers."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from evtbayes.answers.questions import Question
from evtbayes.checks import as_probability
from evtbayes.core.distribution import Named
from evtbayes.core.return_curve import PooledReturnCurve

_TILE = 50_000


def sorted_quantiles(ordered: np.ndarray, probabilities: Sequence[float]) -> list[np.ndarray]:
    """NumPy's default quantiles of a sorted last axis, but right where draws are infinite."""
    result = []
    for probability in probabilities:
        index, part = divmod(probability * (ordered.shape[-1] - 1), 1)
        low, high = ordered[..., int(index)], ordered[..., int(index) + (part > 0)]
        result.append(low if part == 0 else (1 - part) * low + part * high)
    return result


def interval_of(ordered: np.ndarray, prob: float) -> dict[str, np.ndarray]:
    quantiles = sorted_quantiles(ordered, (0.5, (1 - prob) / 2, (1 + prob) / 2))
    return dict(zip(("estimate", "lower", "upper"), quantiles, strict=True))


def summary_arrays(question: Question, named: Named, prob: float) -> dict[str, np.ndarray]:
    """Median, interval, predictive value and the share of infinite draws, each as (values, rows)."""
    prob, parts = as_probability(prob), []
    question.check(named)
    with np.errstate(all="ignore"):
        curve = question.setting.curve(named)
        distribution = (
            curve.parts.distribution if isinstance(curve, PooledReturnCurve) else curve.distribution
        )
        step = max(
            1,
            _TILE
            // np.broadcast(
                distribution.mu, distribution.sigma, distribution.xi, *distribution.frequencies.values()
            ).size,
        )
        for start in range(0, question.values.size, step):
            values = question.values[start : start + step, None, None]
            answers = np.sort(question.answer(curve, values), axis=-1)
            part = interval_of(answers, prob)
            if question.predictive:
                part["predictive"] = question.predictive(curve, values, answers)
            part = {name: question.bounded(array) for name, array in part.items()}
            parts.append(part | {"prob_infinite": np.isinf(question.bounded(answers)).mean(axis=-1)})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def summarise(question: Question, named: Named, prob: float) -> xr.Dataset:
    arrays = summary_arrays(question, named, prob)
    del arrays["prob_infinite"]
    return question.dataset(arrays).assign_attrs(prob=prob)
