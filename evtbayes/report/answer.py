"""The answer in words and in tables, with maximum likelihood beside it."""

from typing import Any

import numpy as np
import pandas as pd

from evtbayes.answers import questions
from evtbayes.answers.display import formatted
from evtbayes.answers.estimators import Bayesian, Frequentist
from evtbayes.answers.questions import Question
from evtbayes.answers.summaries import summarise
from evtbayes.core.posterior import Posterior
from evtbayes.errors import DataError, FitError, warn
from evtbayes.inference.maximum import Maximum
from evtbayes.plots.common import Fitted, parameter_label, posterior_of
from evtbayes.plots.goodness_data import pp_data
from evtbayes.plots.levels_data import USUAL_PERIODS, Periods, covariates_at, describe_row
from evtbayes.plots.style import percent

_ENDS = ["estimate", "lower", "upper"]
_MLE_ENDS = ["mle", "mle_lower", "mle_upper"]
# Past this many terms a profile takes minutes, and the likelihood is all but quadratic.
_MOST_PROFILED = 5000
_BY_CHANCE = 1e-4  # for one point; a plot has some dozens of independent ones


def _as_text(table: pd.DataFrame) -> list[dict[str, str]]:
    def typeset(text: str) -> str:
        return text.replace("inf", "∞").replace("-", "\N{MINUS SIGN}") or "none"

    text = formatted(table.reset_index(drop=True)).map(typeset)
    return [{"name": name, **row} for name, row in zip(table.index, text.to_dict("records"), strict=True)]


def misfit(fit: Fitted | Posterior) -> list[str]:
    """A warning if the PP plot strays from the diagonal, both beyond chance and by enough to matter."""
    fit = posterior_of(fit)
    table = pp_data(fit, prob=1 - _BY_CHANCE)
    # A rounded value may stand anywhere among its ties.
    ends = {"scatter_lower": "min", "scatter_upper": "max", "empirical": "mean"}
    table = table.groupby(["rank", "model"], as_index=False).agg(ends)
    model, empirical = table["model"], table["empirical"]
    tails = [1 - p if fit.observations.direction > 0 else p for p in (model, empirical)]
    matters = ((model - empirical).abs() > 0.05) | (np.maximum(*tails) > 2 * np.minimum(*tails))
    if not (matters & ~model.between(table["scatter_lower"], table["scatter_upper"])).any():
        return []
    return [
        "The data depart from the fitted law by more than chance explains, so the levels may be off by more "
        "than their intervals. See the QQ and PP plots."
    ]


class Answer:
    """Everything that the page says about levels and parameters. All of its text is plain."""

    def __init__(self, fit: Posterior, periods: Any, prob: float, at: Any) -> None:
        self._fit, self.prob, self.share = fit, prob, percent(prob)
        self.observations, self.timing = fit.observations, Periods.of(fit)
        self.remarks: list[str] = []
        self.periods, self._at = self._choose(periods), covariates_at(fit, at)
        self.mle_error = self.mle_method = self.mle_fit = ""
        question = self.timing.question(fit, self.periods, self._at)
        levels, parameters = self._tables(question)
        places = [""] if self._at is None else [describe_row(self._at, i) for i in range(len(self._at))]
        self.has_places = len(places) > 1
        levels.index = pd.Index(np.repeat([self.timing.name(period) for period in self.periods], len(places)))
        self.levels = [
            row | {"place": place}
            for row, place in zip(_as_text(levels), places * len(self.periods), strict=True)
        ]
        self.parameters = _as_text(
            parameters.rename(lambda name: parameter_label(name, self.observations.units))
        )
        self.main = self.levels[-1]
        self.units = f" {self.observations.units}" if self.observations.units else ""
        self.remarks += self._scope(at is None) + self._unseen(levels["estimate"])
        self.quantiles = self._quantiles()

    def _choose(self, periods: Any) -> list[float]:
        """The default periods give way where the model cannot answer for them; the user's never do."""
        asked, timing = np.unique(questions.as_values(periods, "periods")).tolist(), self.timing
        is_default = asked == list(USUAL_PERIODS)
        if timing.unit == "observation":
            if not is_default:
                warn("The return periods asked for need a time scale: give the model per_year= or years=.")
            self.remarks.append(
                "The data have no time scale, so there are no return periods in years: "
                "the levels are given by their chance in one observation."
            )
            return timing.usual_periods()
        if is_default and timing.usual_periods() != asked:
            self.remarks.append(
                f"The threshold itself is passed about once in {1 / timing.counting.highest:,.0f} years, "
                "and the model says nothing of shorter periods."
            )
            return timing.usual_periods()
        return asked

    def _tables(self, question: Question) -> tuple[pd.DataFrame, pd.DataFrame]:
        fit, prob = self._fit, self.prob
        found = summarise(question, fit.named, prob)
        levels = pd.DataFrame({name: array.values.ravel() for name, array in found.data_vars.items()})
        parameters = Bayesian(fit).parameters(prob)
        try:
            mle = Frequentist(Maximum(fit.need_problem("The report")))
        except FitError as error:
            self.mle_error = str(error)
            return levels, parameters
        for message in mle.maximum.warnings:
            warn(message)
        size = max(
            self.observations.values.size,
            0 if self.observations.exposure is None else self.observations.exposure.size // 4,
        )
        method = "profile" if size <= _MOST_PROFILED else "delta"
        self.mle_method = "profile likelihood" if method == "profile" else "the delta method"
        self.mle_fit = f"The log-likelihood is {mle.maximum.loglik:,.2f} and the AIC {mle.maximum.aic:,.2f}."
        beside = mle.answer(question, prob, method)
        levels[_MLE_ENDS] = np.transpose([beside[name].values.ravel() for name in _ENDS])
        parameters[_MLE_ENDS] = mle.parameters(prob, method).reindex(parameters.index).to_numpy()
        return levels, parameters

    @property
    def subject(self) -> str:
        """What the opening sentence is about."""
        level = "level" if self.observations.direction > 0 else "low level"
        start = "The" if self.observations.name == "value" else f"{self.observations.name}: the"
        where = f", at {self.main['place']}," if self.main["place"] else ""
        return f"{start} {self.main['name']} {level}{where}"

    @property
    def meaning(self) -> str:
        period, upper, unit = self.periods[-1], self.observations.direction > 0, self.timing.unit
        passes, extreme = ("exceeds", "maximum") if upper else ("falls below", "minimum")
        if unit == "year" and self.timing.counting.link == "count":
            return f"On average, one peak in {period:,.12g} years {passes} such a level."
        who = {
            "year": f"A year's {extreme}",
            "block": f"A block's {extreme}",
            "sample": f"The {extreme} of another sample of this size",
            "observation": "One observation",
            "value": "One value of the whole population, recorded or not,",
        }[unit]
        return f"{who} {passes} such a level with a chance of 1 in {period:,.12g}."

    def _scope(self, row_is_ours: bool) -> list[str]:
        remarks, timing = [], self.timing
        if self._at is not None:
            if row_is_ours:
                remarks.append(f"The covariates are those of the last row of the data: {self.main['place']}.")
            remarks.append("The levels hold only while the covariates keep these values.")
            remarks += self._outside()
        if (times := self.periods[-1] / timing.record) > 2:
            record = f"{timing.record:,.0f}" if timing.record >= 10 else f"{timing.record:.2g}"
            remarks.append(
                f"The {self.main['name']} level extrapolates to {times:,.{int(times < 10)}f} times the "
                f"record of {record} {timing.unit}{'s' * (record != '1')}. "
                "The interval does not allow for the model being wrong there."
            )
        return remarks

    def _unseen(self, levels: pd.Series) -> list[str]:
        low, high = self.observations.lower, self.observations.upper
        if low is None or high is None or levels.between(low.min(), high.max()).all():
            return []
        return ["Levels outside the bounds, where no value could be recorded, rest on the model alone."]

    def _outside(self) -> list[str]:
        known, asked = self._fit.tail.regression.covariates, self._at
        assert known is not None and asked is not None
        return [
            f"The data cover {name} from {column.min():.8g} to {column.max():.8g}; "
            "the fitted relation is assumed to continue outside that range."
            for name, column in known.items()
            if column.dtype.kind == "f" and not asked[name].between(column.min(), column.max()).all()
        ]

    def _quantiles(self) -> list[dict[str, str]]:
        """For one sample of known size, whose owner asks about single observations."""
        size = self.observations.block_size
        if self.timing.unit != "sample" or size is None:
            return []
        counts = 10 ** (np.ceil(np.log10(max(size, 30))) + np.arange(-1, 2))
        try:
            p = 1 - 1 / counts if self.observations.direction > 0 else 1 / counts
            found = Bayesian(self._fit).answer(
                questions.quantile(self._fit.tail, p, questions.Where()), self.prob
            )
        except DataError:  # beyond 1e16 observations, 1 - p is lost to rounding
            return []
        return _as_text(found.to_dataframe().set_axis([f"1-in-{count:,.0f}" for count in counts]))
