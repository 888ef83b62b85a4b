"""The maximum likelihood fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from evtbayes.checks import as_probability, one_of
from evtbayes.classical.intervals import normal_score
from evtbayes.errors import DataError, warn
from evtbayes.inference.optimise import Peak, jacobian
from evtbayes.inference.profile import Region
from evtbayes.inference.target import Target
from evtbayes.results import questions
from evtbayes.results.answers import Answers
from evtbayes.results.law import Named
from evtbayes.results.questions import Question

if TYPE_CHECKING:
    from evtbayes.model.base import Model

type Rows = Callable[[Named], np.ndarray]


class MLE(Answers):
    """A maximum of the likelihood, from `model.mle()`.

    Attributes
    ----------
    params, se
        Estimates, and standard errors from the observed information, by name.
    loglik, aic
        In the data's units. For `Peaks` they are those of the excesses alone.
    warnings
        What to know before trusting the standard errors.
    """

    def __init__(self, model: "Model", target: Target, peak: Peak) -> None:
        self.model, self._target, self._size = model, target, peak.point.size
        self.loglik = float(peak.value + model._unit_terms().sum())
        self.aic = 2 * self._size - 2 * self.loglik
        # The rates of exceedance are further coordinates, independent of the rest.
        root = np.diag([0.0] * self._size + [count.deviation for count in model._counts.values()])
        root[: self._size, : self._size] = peak.root
        self._peak = peak._replace(point=np.append(peak.point, np.zeros(len(model._counts))), root=root)
        self._estimates = self._named(self._peak.point[:, None])
        self._regions: dict[float, Region] = {}
        self.warnings = []
        if "xi" not in model._parameters and "xi" not in model._sample.formulas:
            return
        if (xi := model._fitted_law(self._estimates).xi.min()) <= -0.5:
            self.warnings.append(
                f"The estimate of xi is {xi:.2f}. At -0.5 and below, the usual standard errors and intervals "
                "of maximum likelihood do not hold; use the Bayesian intervals."
            )

    def _named(self, u: np.ndarray) -> dict[str, np.ndarray]:
        named = self.model._parameters.named(self._target.theta(u[: self._size]))
        for (name, count), steps in zip(self.model._counts.items(), u[self._size :], strict=True):
            named[name] = count.near_peak(steps)[0]
        return named

    def _log_likelihood(self, u: np.ndarray) -> np.ndarray:
        counts = zip(self.model._counts.values(), u[self._size :], strict=True)
        return self._target(u[: self._size]) + sum(count.near_peak(steps)[1] for count, steps in counts)

    @cached_property
    def params(self) -> pd.Series:
        return pd.Series({name: value[0] for name, value in self._estimates.items()}, name="estimate")

    @cached_property
    def se(self) -> pd.Series:
        return pd.Series(self._errors(_stacked), self.params.index, name="se")

    def _errors(self, rows: Rows) -> np.ndarray:
        return np.linalg.norm(jacobian(lambda u: rows(self._named(u)), self._peak), axis=-1)

    def _region(self, prob: float) -> Region:
        if prob not in self._regions:
            self._regions[prob] = Region(self._log_likelihood, self._peak, prob)
        return self._regions[prob]

    def _linear_ranges(self, prob: float) -> np.ndarray:
        """Profile intervals of the standardised mu and log sigma."""
        count = self.model._parameters.predictors.blocks[1].stop
        with np.errstate(all="ignore"):
            return self._region(prob).range(lambda u: self._target.theta(u[: self._size])[:count])

    def _intervals(self, rows: Rows, prob: float, method: str | None, positive: bool = False) -> np.ndarray:
        """Estimates, lower and upper ends of each of `rows`; positive ones are worked on a log scale."""
        prob, method = as_probability(prob), one_of(method or "profile", ("profile", "delta"), "method")
        scaled: Rows = (lambda named: np.log(rows(named))) if positive else rows
        with np.errstate(all="ignore"):
            estimate = scaled(self._estimates)[:, 0]
            if method == "delta":
                reach = normal_score(prob) * self._errors(scaled)
                ends = np.array([estimate - reach, estimate + reach])
            else:
                ends = self._region(prob).range(lambda u: scaled(self._named(u)))
            result = np.vstack([estimate, ends])
            if np.isnan(result).any():
                warn(f"An end of a {method} interval could not be found, and is given as NaN.")
            return np.exp(result) if positive else result

    def interval(self, prob: float = 0.95, method: str = "profile") -> pd.DataFrame:
        """The parameters with their `"profile"` or `"delta"` confidence intervals."""
        found = self._intervals(_stacked, prob, method)
        return pd.DataFrame(found.T, self.params.index, ["estimate", "lower", "upper"])

    def _value(self, question: Question) -> np.ndarray:
        with np.errstate(all="ignore"):
            return question.answer(question.setting.curve(self._estimates), question.values[:, None, None])[
                ..., 0
            ]

    def _answer(self, question: Question, prob: float, method: str | None) -> xr.Dataset:
        def rows_of(value: np.ndarray) -> Rows:
            return lambda named: question.answer(question.setting.curve(named), value)[0]

        values = question.values[:, None, None, None]
        found = np.stack(
            [self._intervals(rows_of(value), prob, method, question.positive) for value in values], 1
        )
        variables = dict(zip(("estimate", "lower", "upper"), found, strict=True))
        return question.dataset(variables).assign_attrs(prob=prob, method=method or "profile")

    def endpoint(self, prob: float = 0.95, at: Any = None, method: str = "profile") -> xr.Dataset:
        """The end point of the tail, which is infinite for xi >= 0."""
        return self._answer(questions.endpoint(self.model, at), prob, method)

    def unseen(self, prob: float = 0.95, method: str = "profile") -> xr.Dataset:
        """For a `TruncatedSample`, the expected number of values that fell outside the bounds."""
        unseen = unseen_of(self.model)
        found = self._intervals(lambda named: unseen(named)[0][None], prob, method, positive=True)[:, 0]
        return xr.Dataset(dict(zip(("estimate", "lower", "upper"), found, strict=True)), attrs={"prob": prob})

    def shape_test(self) -> pd.Series:
        """The likelihood-ratio test of xi = 0: `xi`, the `statistic` and its two-sided `p_value`."""
        if "xi" not in self.params:
            raise DataError("The test of xi = 0 needs a model with one free xi: the GEV or the GPD.")
        sample = self.model._sample
        nested = replace(sample, family="gumbel" if sample.family == "gev" else "exponential")
        statistic = max(2 * (self.loglik - self.model._from_parts(nested, {})._quiet_mle().loglik), 0.0)
        return pd.Series(
            {"xi": self.params["xi"], "statistic": statistic, "p_value": scipy.special.chdtrc(1, statistic)}
        )

    def _display(self) -> tuple[dict[str, str], list[pd.DataFrame], list[str]]:
        facts = {name: text for name, text in self.model._facts().items() if name != "prior"}
        facts["log-likelihood"] = f"{self.loglik:.3f} (AIC {self.aic:.3f})"
        return facts, [pd.concat([self.params, self.se], axis=1)], self.warnings


def _stacked(named: Named) -> np.ndarray:
    return np.array(list(named.values()))


def unseen_of(model: "Model") -> Callable[[Named], tuple[np.ndarray, np.ndarray]]:
    if not hasattr(model, "_unseen"):
        raise DataError("Only a TruncatedSample has values that were never seen.")
    return model._unseen
