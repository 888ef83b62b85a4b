"""The map from parameters to levels and exceedance probabilities, per year or per value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from evtbayes.checks import as_number
from evtbayes.core.distribution import Distribution, Named
from evtbayes.core.observations import Observations
from evtbayes.core.return_curve import ExceedanceRate
from evtbayes.errors import DataError

NO_TIME = (
    "Return periods need a time scale: give per_year= (observations a year), years= (the length of "
    "a record of events), or a series with a time index."
)


_SEASONS = ("month", "season", "week", "day", "dayofyear")


@dataclass(frozen=True)
class NewData:
    """The rows of covariates, or the stations, at which distributions are wanted."""

    table: pd.DataFrame | None = None  # as asked for; an answer has the dimension `at` for its rows
    design: Mapping[str, np.ndarray] = field(default_factory=dict)  # what the distributions are computed from
    dims: Mapping[str, np.ndarray] = field(default_factory=dict)  # the draws' own, each with its labels
    thresholds: np.ndarray | None = None  # of each, if they differ
    without_peaks: str = ""  # names a level of a factor among them at which no peak fell

    @property
    def per_row(self) -> int:
        """The number of distributions for each row of the table."""
        return int(np.prod([len(labels) for labels in self.dims.values()]))


class Regression(Protocol):
    """How the distribution depends on the place: by a model's formulas, or by the labels of draws."""

    @property
    def covariates(self) -> pd.DataFrame | None:
        """The known places, with a column for all that `locate` needs."""

    def locate(self, at: Any) -> NewData:
        """The user's `at`, checked, with all that `distribution` needs."""

    def fitted(self, rows: np.ndarray) -> NewData:
        """The like, for rows of the fitted data."""

    def distribution(self, named: Named, new_data: NewData) -> Distribution:
        """That at each place, for each draw of the named parameters."""


def as_block_size(size: Any, name: str = "block_size") -> float | None:
    """The argument, checked."""
    if size is not None and as_number(size, name) < 1:
        raise DataError(f"{name} is the number of observations behind each block, at least 1; got {size!r}.")
    return None if size is None else float(size)


def factors_of(observations: Observations) -> list[str]:
    """The covariates that are text, or that a formula treats as a factor."""
    coded = re.findall(r"\bC\(\s*`?([^,)`]*[^,)`\s])", " ".join(observations.spec.formulas.values()))
    columns = pd.DataFrame(observations.covariates).items()
    return [str(name) for name, column in columns if column.dtype.kind != "f" or name in coded]


def _like(table: pd.DataFrame, observations: Observations) -> pd.DataFrame:
    """The rows whose factors have known levels, with their numbers brought into the known range."""
    factors = factors_of(observations)
    for name, column in pd.DataFrame(observations.covariates).items():
        if name in factors:
            table = table[table[name].isin(column)]
        else:
            table = table.assign(**{str(name): table[name].clip(column.min(), column.max())})
    return table.reset_index(drop=True)


@dataclass(frozen=True)
class TailModel:
    """All that a question needs but the parameters' values."""

    observations: Observations
    regression: Regression

    def fitted_distribution(self, named: Named) -> Distribution:
        """The distribution of each value, as (values or 1, draws)."""
        return self.regression.distribution(named, self.regression.fitted(self.observations.rows))

    @cached_property
    def labels(self) -> Mapping[str, np.ndarray]:
        """The dimensions that the draws have of their own, such as station, each with its labels."""
        try:
            return self.regression.locate(None).dims
        except DataError:  # a model with formulas has no place until it is given one
            return {}

    @property
    def records(self) -> int:
        """How many stations, or other labels that are not times, the values belong to."""
        times = (*_SEASONS, "year", "time")
        sizes = [len(labels) for dim, labels in self.labels.items() if dim not in times]
        count = int(np.prod(sizes))
        return count if 2 * count <= len(self.observations.values) else 1  # else the labels are the values'

    @property
    def season_labels(self) -> list[str]:
        """Those of the draws' own dimensions that divide a year."""
        if self.observations.over_threshold or (self.observations.scheme.per_year or 1) > 1:
            return [dim for dim in _SEASONS if dim in self.labels]
        return []

    @property
    def rate_varies(self) -> bool:
        """Whether the threshold is passed more often at some places than at others."""
        observations = self.observations
        if observations.kind == "peaks":
            return "rate" in observations.spec.formulas or bool(self.labels)
        return observations.kind == "process" and not observations.identically_distributed

    @cached_property
    def seasons(self) -> pd.DataFrame | None:
        """The covariates through the last whole year, if they matter as much within a year as between."""
        year = self.observations.last_year
        if year is None:
            return None
        try:
            within = self.regression.locate(year).design
        except DataError:
            # The formulas of Peaks know only the covariates at which there were peaks.
            try:
                within = self.regression.locate(known := _like(year, self.observations)).design
            except DataError:
                return None
            # A rate of its own needs every day, so that then the whole year is refused, not cut.
            year = year if "rate" in self.observations.spec.formulas else known
        overall = self.regression.locate(self.regression.covariates).design
        swings = (np.ptp(within[name], axis=0) > np.ptp(overall[name], axis=0) / 2 for name in within)
        return year if any(np.any(swing) for swing in swings) else None

    def exceedance_rate(self, per: str, block_size: float | None = None) -> ExceedanceRate:
        """Exceedances per `"year"`, as return periods count them; per `"value"`; or as a yearly `"count"`.

        `"any"` is the probability that a year passes a level, which for peaks is not their yearly count.
        """
        kind = self.observations.kind
        if kind == "truncated":
            return self._of_one_draw(per)
        return (
            self._of_exceedances(per)
            if self.observations.over_threshold
            else self._of_blocks(per, block_size)
        )

    def _of_blocks(self, per: str, block_size: float | None) -> ExceedanceRate:
        observations, sign = self.observations, self.observations.direction
        blocks = observations.scheme.per_year or 1.0
        if per in ("year", "any"):
            return ExceedanceRate(link="any", weight=blocks)
        edge = sign * np.nanmin(sign * observations.values) if observations.values.size else None
        if per == "count":
            return ExceedanceRate(link="count", weight=blocks, edge=edge)
        size = as_block_size(block_size) or observations.scheme.block_size
        if size is None:
            raise DataError(
                "This is a question about single observations, and the model has seen only the extremes. "
                "Give block_size= (n= for one sample): the number of independent observations behind them. "
                'For the chance that a year passes a level, use exceedance_probability(levels, per="year").'
            )
        if observations.one_sample:
            # Weissman's approximation, under which his exact intervals are the credible ones.
            highest = 0.5 if size > 2 * observations.values.size else 1.0
            return ExceedanceRate(
                link="count", weight=1 / size, highest=highest, edge=edge, floor=-np.log(size), single=True
            )
        return ExceedanceRate(
            link="any", weight=1 / size, highest=0.5 if size > 1 else 1.0, edge=edge if size > 1 else None
        )

    def _of_exceedances(self, per: str) -> ExceedanceRate:
        observations = self.observations
        share, threshold = (
            observations.peaks.exceedances / observations.peaks.series_size,
            observations.scheme.threshold,
        )
        if observations.kind == "peaks" and per == "value":
            return ExceedanceRate(
                link="count", weight=share, parameter="zeta", highest=share, threshold=threshold, floor=0.0
            )
        rate = self.rate
        if observations.kind == "peaks":
            peaks = ExceedanceRate(
                link="count", weight=rate, parameter="rate", highest=rate, threshold=threshold, floor=0.0
            )
            return replace(peaks, link="any", highest=-np.expm1(-rate)) if per == "any" else peaks
        if per in ("year", "any"):
            return ExceedanceRate(link="any", highest=-np.expm1(-rate), threshold=threshold)
        weight = share / rate if per == "value" else 1.0
        return ExceedanceRate(link="count", weight=weight, highest=weight * rate, threshold=threshold)

    @property
    def rate(self) -> float:
        """The peaks a year that were observed."""
        if self.observations.scheme.years is None:
            raise DataError(NO_TIME)
        return self.observations.values.size / self.observations.scheme.years

    def _of_one_draw(self, per: str) -> ExceedanceRate:
        observations = self.observations
        if per in ("count", "any"):
            raise DataError("A truncated sample has no time scale. Ask per claim, or use Peaks with years=.")
        if not observations.spec.family.has_location:
            return ExceedanceRate(
                link="count", threshold=observations.scheme.threshold, floor=0.0, single=True
            )
        return ExceedanceRate(link="any" if observations.spec.sign == observations.direction else "none")


@dataclass(frozen=True)
class AveragedTailModel(TailModel):
    """That of an average over thresholds which has lower ones to turn to.

    It stops short of its threshold by as much as the rate is uncertain, so that every draw reaches an answer.
    """

    def exceedance_rate(self, per: str, block_size: float | None = None) -> ExceedanceRate:
        """See `TailModel`."""
        exceedance_rate = super().exceedance_rate(per, block_size)
        margin = np.exp(-2.5 / np.sqrt(self.observations.values.size))
        if exceedance_rate.link == "count":
            return replace(exceedance_rate, highest=margin * exceedance_rate.highest)
        return replace(exceedance_rate, highest=-np.expm1(-margin * self.rate))
