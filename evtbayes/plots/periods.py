"""What a fit's return periods count, and its levels at a place."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from evtbayes.answers import questions
from evtbayes.answers.estimators import Bayesian
from evtbayes.answers.periods import round_periods
from evtbayes.answers.places import Place, is_one_season, joined, own_values, places_of
from evtbayes.answers.questions import Question, Setting, Where
from evtbayes.answers.summaries import summary_arrays
from evtbayes.core.distribution import Named, thinned
from evtbayes.core.posterior import Posterior
from evtbayes.core.return_curve import ExceedanceRate

VARIABLES = ("estimate", "lower", "upper", "predictive")
_POOLED_BUDGET = 1_500_000  # seasons times periods times draws, for a curve


@dataclass(frozen=True)
class Periods:
    """`places` are those asked for; plots and sentences are about the last."""

    posterior: Posterior  # for periods that count observations, that of single values and not of clusters
    places: list[Place]
    unit: str  # see `Observations.period_unit`
    exceedance_rate: ExceedanceRate

    @classmethod
    def of(cls, posterior: Posterior, at: Any = None, over: Any = None) -> Self:
        unit, per = posterior.observations.period_unit, "year"
        if unit == "observation":
            posterior, per = Bayesian(posterior).per_value().posterior, "value"
            unit = "exceedance" if posterior.density is None else unit
        found = cls(posterior, places_of(posterior.tail, at, over), unit, posterior.tail.exceedance_rate(per))
        return replace(found, places=[found._sampled(place) for place in found.places])

    def _sampled(self, place: Place) -> Place:
        """A year of days costs 365 times as much as one row, and smooth seasons need far fewer."""
        if place.table is None or (rows := len(place.table.drop_duplicates())) <= 60:
            return place
        named, periods = (
            thinned(self.posterior.named, 20),
            np.array([3, 30, 3000]) / min(self.exceedance_rate.highest, 1),
        )
        whole = self.draws(periods, place, named)
        for count in (36, 73, 183, 730, 2190):
            fewer = replace(place, enough=count)
            if count < rows / 1.5:
                with np.errstate(all="ignore"):
                    errors = np.abs(self.draws(periods, fewer, named) - whole)
                    if (errors.mean(axis=1) < 0.003 * whole.std(axis=1)).all():
                        return fewer
        return place

    @property
    def place(self) -> Place:
        return self.places[-1]

    @property
    def per_value(self) -> bool:
        return self.unit in ("observation", "exceedance")

    @property
    def one_season(self) -> bool:
        return not self.per_value and is_one_season(self.posterior.tail, self.place)

    @property
    def units(self) -> str:
        """What the periods count, in the plural."""
        return f"{self.unit}s" + " made wholly of this season" * self.one_season

    @property
    def record(self) -> float:
        """The length of the data, in the periods' unit; 0 without any."""
        observations = self.posterior.observations
        count = int(own_values(self.posterior.tail, self.place).sum())
        if not count or not observations.over_threshold:
            return count / (observations.scheme.per_year or 1)
        return (
            (observations.scheme.years or observations.peaks.series_size) * count / len(observations.values)
        )

    @property
    def horizon(self) -> float:
        """A round period well past the record."""
        record = self.record
        return 10 ** np.ceil(np.log10(max(1.5 * record, 100 if 0 < record < 25 else 1000)))

    def setting(self, where: Where) -> Setting:
        return replace(
            Setting.of(self.posterior.tail, "year", where, self.exceedance_rate), annual=not self.per_value
        )

    def question(self, periods: Any, place: Place) -> Question:
        return questions.levels_of(self.setting(place.sampled), periods)

    def draws(self, periods: Any, place: Place, named: Named) -> np.ndarray:
        """The levels at one place, as (periods, draws)."""
        question = self.question(periods, place)
        with np.errstate(all="ignore"):
            levels = question.answer(question.setting.curve(named), question.values[:, None, None])
        return question.bounded(levels)[:, 0]

    def affordable(self, question: Question, repeats: float = 1) -> Named:
        """All the draws, or as many as a year of seasons can afford if it is asked about so many times."""
        if (shares := question.setting.shares) is None:
            return self.posterior.named
        most = int(_POOLED_BUDGET / (shares.size * question.values.size * repeats))
        return thinned(self.posterior.named, max(most, 200))

    def table(self, question: Question, prob: float, repeats: float = 1) -> pd.DataFrame:
        """`period` and the `VARIABLES`, for a question about one place."""
        arrays = summary_arrays(question, self.affordable(question, repeats), prob)
        return pd.DataFrame({"period": question.values} | {name: arrays[name][:, 0] for name in VARIABLES})

    def usual_periods(self) -> list[float]:
        return round_periods(self.exceedance_rate.highest, self.per_value)

    @cached_property
    def _estimator(self) -> Bayesian:
        return Bayesian(self.posterior)

    def reaching(self, ask: Callable[[Setting], Question]) -> Self:
        """For an average over thresholds, that of the thresholds which can answer a question."""
        per, where = "value" if self.per_value else "year", joined(self.places)[-1]
        source = self._estimator.reaching(
            lambda tail: ask(
                replace(Setting.of(tail, "year", where, tail.exceedance_rate(per)), annual=per == "year")
            )
        )
        if source.posterior is self.posterior:
            return self
        return replace(self, posterior=source.posterior, exceedance_rate=source.tail.exceedance_rate(per))

    def of_period(self, period: float) -> Self:
        return self.reaching(lambda setting: questions.levels_of(setting, period))

    def shared_out(self, periods: Any) -> list[tuple[Self, Any]]:
        """The periods, with what answers for each."""
        if not self.posterior.candidates:
            return [(self, periods)]
        return [(self.of_period(period), [period]) for period in questions.as_values(periods, "periods")]

    def name(self, period: float) -> str:
        is_annual = self.unit == "year" and not self.one_season
        return f"{period:,.12g}-year" if is_annual else f"1-in-{period:,.12g}"
