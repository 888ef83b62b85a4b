"""Answers with their uncertainty: from a posterior's draws, or from the profile of a likelihood."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.answers import questions
from evtbayes.answers.attribution import POSITIVE, Attribution
from evtbayes.answers.questions import Question, Setting, Where
from evtbayes.answers.summaries import interval_of, summarise, summary_arrays
from evtbayes.checks import as_number, as_probability
from evtbayes.core.posterior import Candidate, Posterior
from evtbayes.core.problem import Problem
from evtbayes.core.tail import Tail
from evtbayes.errors import DataError, FitError, warn
from evtbayes.inference.maximum import Maximum, Quantities, stacked
from evtbayes.inference.sampling import Settings, sample, sample_mixture

ENDS = ("estimate", "lower", "upper")


def _refuse(method: str | None) -> None:
    if method is not None:
        raise DataError("method= chooses among an MLE's intervals; a Fit's come from the posterior.")


def _of_single_values(problem: Problem) -> Problem:
    observations = problem.observations
    if observations.all_exceedances is None and observations.exceedances > len(observations.values):
        warn(
            "This fit keeps only the peaks of its clusters, which are larger than single values, so this "
            "answer is too extreme. Build the model again from the whole series, with run=.",
            "cluster_peaks",
        )
    return problem.of_single_values


@dataclass(frozen=True)
class Bayesian:
    posterior: Posterior

    @property
    def tail(self) -> Tail:
        return self.posterior.tail

    def per_value(self) -> "Bayesian":
        """What answers questions about one observation."""
        problems: list[Any] = [candidate.problem for candidate in self.posterior.candidates] or [
            self.posterior.problem
        ]
        same = all(problem is None or _of_single_values(problem) is problem for problem in problems)
        if not same and len(problems) > 1 and self.tail.observations.formulas:
            warn("This answer for one value takes the weightiest threshold alone.", "one_threshold")
        return self if same else self._discounted

    @cached_property
    def _discounted(self) -> "Bayesian":
        posterior = self.posterior
        settings = Settings(posterior.shape[1], posterior.shape[0], "direct", posterior.run.seed)
        if posterior.candidates and not posterior.observations.formulas:
            singles = [
                Candidate(problem.of_single_values, weight) for problem, weight in posterior.candidates
            ]
            return Bayesian(sample_mixture(singles, settings))
        return Bayesian(sample(posterior.need_problem("This question").of_single_values, settings))

    def parameters(self, prob: float = 0.95) -> pd.DataFrame:
        scalars = self.posterior.scalars
        return pd.DataFrame(interval_of(np.sort(list(scalars.values())), as_probability(prob)), list(scalars))

    def answer(self, question: Question, prob: float, method: str | None = None) -> xr.Dataset:
        _refuse(method)
        return summarise(question, self.posterior.named, prob)

    def price(self, question: Question, prob: float, method: str | None = None) -> xr.Dataset:
        """With the value at the MLE, and the probability that the answer is infinite."""
        _refuse(method)
        arrays = summary_arrays(question, self.posterior.named, prob) | {"mle": np.full((1, 1), np.nan)}
        try:
            if self.posterior.problem is not None:
                arrays["mle"] = question.at_estimates(Maximum(self.posterior.problem).estimates)
        except FitError as error:
            warn(str(error), "no_mle")
        if (infinite := arrays["prob_infinite"].max()) > 0.01:
            text = (
                f"With posterior probability {infinite:.1%} this mean is infinite: the tail is too heavy "
                "(xi >= 1)."
            )
            warn(text, "infinite_mean")
        return question.dataset(arrays).assign_attrs(prob=prob)

    def endpoint(self, where: Where, prob: float) -> xr.Dataset:
        question = questions.endpoint(self.tail, where)
        arrays = summary_arrays(question, self.posterior.named, prob)
        arrays["prob_finite"] = 1 - arrays.pop("prob_infinite")
        return question.dataset(arrays).assign_attrs(prob=prob)

    def design_level(self, years: Any, risk: Any, where: Where) -> xr.DataArray:
        lives, risks = questions.as_values(years, "years"), questions.as_values(risk, "risk")
        setting, named = Setting.of(self.tail, "year", where), self.posterior.named
        if (rows := setting.shape.get("at", 1)) > 1 and (lives != rows).any():
            raise DataError(
                f"at has {rows} rows; give one for each of the {lives[0]:g} years, or one for all. "
                "The seasons of a year, or of several, go in over=."
            )
        # The years of a path share the life equally, as the seasons of a year do.
        pooled = setting if where.at is None else Setting.of(self.tail, "year", Where(over=where.at))
        with np.errstate(all="ignore"):
            levels = np.array([
                questions.design_level(
                    pooled, named, as_number(life, "years", positive=True), as_probability(chance, "risk")
                )
                for life in lives.tolist()
                for chance in risks.tolist()
            ])  # fmt: skip
        if setting.is_one_season:
            questions.warn_of_one_season()
        question = questions.levels_of(pooled, np.full(len(levels), 1e300))
        found = question.dataset({"estimate": question.bounded(levels)})["estimate"]
        result = xr.DataArray(
            found.values.reshape(lives.size, risks.size, *found.shape[1:]),
            [("years", lives), ("risk", risks), *pooled.places.dims.items()],
            name="design_level",
            attrs=found.attrs,
        )
        return result.isel(
            {dim: 0 for dim, given in (("years", years), ("risk", risk)) if np.ndim(given) == 0}
        )

    def attribution(self, event: Attribution, prob: float, method: str | None = None) -> xr.Dataset:
        _refuse(method)
        prob = as_probability(prob)
        with np.errstate(all="ignore"):
            event.caution(self.posterior.named)
            draws = np.sort(event(self.posterior.named))
            undefined = np.isnan(draws)
            ends: list[Any] = [
                list(interval_of(row[~gone], prob).values()) if not gone.all() else [np.nan] * 3
                for row, gone in zip(
                    draws.reshape(-1, draws.shape[-1]), undefined.reshape(-1, draws.shape[-1]), strict=True
                )
            ]
        shares = {"prob_infinite": np.isinf(draws).mean(axis=-1), "prob_undefined": undefined.mean(axis=-1)}
        if (share := shares["prob_undefined"].max()) > 0.01:
            warn(
                f"With posterior probability {share:.1%} the event is beyond the end point under both sets "
                "of covariates, so that it has no ratio. The ratio's estimate and interval are those of "
                "the other draws.",
                "undefined_ratio",
            )
        return event.dataset(dict(zip(ENDS, np.transpose(ends), strict=True)) | shares).assign_attrs(
            prob=prob
        )


@dataclass(frozen=True)
class Frequentist:
    maximum: Maximum

    @property
    def tail(self) -> Tail:
        return self.maximum.problem.tail

    def per_value(self) -> "Frequentist":
        """What answers questions about one observation."""
        problem = _of_single_values(self.maximum.problem)
        return self if problem is self.maximum.problem else Frequentist(Maximum(problem))

    def parameters(self, prob: float = 0.95, method: str = "profile") -> pd.DataFrame:
        return pd.DataFrame(
            self.maximum.intervals(stacked, prob, method).T, list(self.maximum.estimates), list(ENDS)
        )

    def answer(self, question: Question, prob: float, method: str | None = None) -> xr.Dataset:
        def rows_of(value: np.ndarray) -> Quantities:
            return lambda named: question.answer(question.setting.curve(named), value)[0]

        values = question.values[:, None, None, None]
        found = [self.maximum.intervals(rows_of(value), prob, method, question.positive) for value in values]
        variables = dict(zip(ENDS, question.bounded(np.stack(found, 1)), strict=True))
        return question.dataset(variables).assign_attrs(prob=prob, method=method or "profile")

    price = answer

    def attribution(self, event: Attribution, prob: float, method: str | None = None) -> xr.Dataset:
        with np.errstate(all="ignore"):
            event.caution(self.maximum.estimates)
            if np.isnan(event(self.maximum.estimates)).any():
                warn(
                    "At the estimate the event is beyond both end points, so it has no ratio.",
                    "undefined_ratio",
                )
        found = np.hstack([
            self.maximum.intervals(lambda named: event(named)[:POSITIVE, 0], prob, method, positive=True),
            self.maximum.intervals(lambda named: event(named)[POSITIVE:, 0], prob, method),
        ])  # fmt: skip
        return event.dataset(dict(zip(ENDS, found, strict=True))).assign_attrs(
            prob=prob, method=method or "profile"
        )
