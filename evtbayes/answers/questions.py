"""Questions about a tail, as functions of the parameters. The estimators add the uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from evtbayes.answers.roots import solve_level
from evtbayes.checks import as_floats, one_of
from evtbayes.classical.samples import as_probabilities
from evtbayes.core.law import Counting, Curve, Named, PooledCurve
from evtbayes.core.tail import Places, Tail
from evtbayes.errors import DataError, warn

type AnyCurve = Curve | PooledCurve


class Where(NamedTuple):
    """The arguments that say where a question is asked."""

    at: Any = None
    over: Any = None
    block_size: float | None = None


@dataclass(frozen=True)
class Setting:
    """A tail's curve at the places asked about; with `shares`, those are the seasons of one year."""

    tail: Tail
    counting: Counting
    places: Places
    shares: np.ndarray | None = None
    annual: bool = True

    @classmethod
    def of(cls, tail: Tail, per: str, where: Where, counting: Counting | None = None) -> "Setting":
        observations = tail.observations
        if where.at is not None and where.over is not None:
            raise DataError(
                "Give at= for an answer at each row, or over= for a year made of the rows; not both."
            )
        if per == "value" and observations.series_size == observations.exceedances > 0:
            text = (
                "Every value passes the threshold, so this answer is for one exceedance, not any observation."
            )
            warn(text, "all_exceed")
        elif per == "value" and observations.of_extremes:
            text = (
                "The model was given extracted extremes, so this answer is for one of those, not any "
                "observation."
            )
            warn(f"{text} For that, give it the whole series.", "of_extremes")
        counting = counting or tail.counting(per, where.block_size)
        places, shares = tail.regression.locate(where.at if where.over is None else where.over), None
        if where.over is not None and places.table is not None:
            seasons = places.table.groupby(list(places.table), sort=False).size() if places.design else None
            if seasons is None:
                places = tail.regression.locate(None)
            else:
                places = tail.regression.locate(seasons.index.to_frame(index=False))
                shares = seasons.to_numpy() / seasons.sum()
        if (each := places.thresholds) is not None:
            sign = observations.direction
            each = each if shares is None else sign * (sign * each).reshape(shares.size, -1).max(axis=0)
            counting = replace(counting, threshold=each)
        elif observations.thresholds is not None and places.table is not None and shares is None:
            least = observations.direction * (observations.direction * observations.thresholds).min()
            counting = replace(counting, threshold=least)
        return cls(tail, counting, places, shares, per != "value")

    def curve(self, named: Named) -> AnyCurve:
        curve = self.counting.curve(self.tail.regression.law(named, self.places))
        return (
            curve
            if self.shares is None
            else PooledCurve(curve, self.shares, self.places.per_row, self.annual)
        )

    @property
    def direction(self) -> int:
        return self.tail.observations.direction

    @property
    def shape(self) -> dict[str, int]:
        """The dimensions of an answer's rows."""
        at = {} if self.places.table is None or self.shares is not None else {"at": len(self.places.table)}
        return at | {dim: len(labels) for dim, labels in self.places.dims.items()}

    @property
    def is_one_season(self) -> bool:
        """Whether a year is asked about as if it were all like one of its seasons."""
        return self.annual and self.shares is None and self.tail.seasons is not None


@dataclass(frozen=True)
class Question:
    """`answer(curve, values)` takes values as (values, 1, 1), and gives (values, rows, draws).

    `predictive(curve, values, answers)` gets those answers sorted, and gives (values, rows).
    """

    setting: Setting
    dim: str | None
    values: np.ndarray
    answer: Callable[[Any, np.ndarray], np.ndarray]
    predictive: Callable[[Any, np.ndarray, np.ndarray], np.ndarray] | None = None
    positive: bool = False  # and spanning orders of magnitude: a chance, a period or a premium
    in_units: bool = True
    is_level: bool = False

    def at_estimates(self, estimates: Named) -> np.ndarray:
        """The answer for one value of each parameter, as (values, rows)."""
        with np.errstate(all="ignore"):
            return self.bounded(
                self.answer(self.setting.curve(estimates), self.values[:, None, None])[..., 0]
            )

    def bounded(self, answers: np.ndarray) -> np.ndarray:
        """The model says nothing under the bound of `censor_below`, so a level there is the bound."""
        bound = self.setting.tail.observations.censor_below
        return np.maximum(answers, bound) if self.is_level and bound is not None else answers

    def _caution(self, variables: dict[str, np.ndarray]) -> list[str]:
        """Warn of what may mislead, and give the notes that belong with the numbers."""
        setting, observations = self.setting, self.setting.tail.observations
        if setting.is_one_season:
            warn_of_one_season()
        if not self.is_level:
            return []
        levels = np.array(
            np.broadcast_arrays(
                *(variables[name] for name in ("estimate", "predictive") if name in variables)
            )
        )
        if self.dim:
            setting.counting.caution(variables["estimate"], setting.direction, found=True)
        if (bound := observations.censor_below) is not None and (levels <= bound).any():
            note = f"A level of {bound:z.10g} means at most that: the model does not describe smaller values."
            warn(note, "at_bound")
            return [note]
        if (
            self.dim
            and (levels < 0).any()
            and observations.values.size
            and np.nanmin(observations.values) >= 0
        ):
            warn(
                "A level is negative, although no value of the data is. If the quantity cannot be, as with "
                "a flow, read it as 0; censor_below=0 (--censor-below 0) reports it so.",
                "negative_level",
            )
        return []

    def dataset(self, variables: dict[str, np.ndarray]) -> xr.Dataset:
        """Label arrays shaped (values, rows)."""
        notes, setting = self._caution(variables), self.setting
        at, units = setting.places.table, setting.tail.observations.units
        shape = ({self.dim: self.values.size} if self.dim else {}) | setting.shape
        coords: dict[str, Any] = ({self.dim: self.values} if self.dim else {}) | dict(setting.places.dims)
        if at is not None and "at" in shape:
            taken = {*variables, *shape, "mle", "prob_infinite", "prob_finite"}
            coords |= {f"at_{c}" if c in taken else str(c): ("at", at[c].to_numpy()) for c in at}
        attrs = {"units": units} if units and self.in_units else {}
        whole = self.values.size, int(np.prod(list(setting.shape.values())))
        arrays = {
            name: (
                list(shape),
                np.broadcast_to(array, whole).reshape(list(shape.values())).copy(),
                {} if name.startswith("prob_") else attrs,
            )
            for name, array in variables.items()
        }
        return xr.Dataset(arrays, coords, {"note": " ".join(notes)} if notes else {})


def warn_of_one_season() -> None:
    warn(
        "The covariates vary within a year, so an answer at= one row of them is for a year made wholly "
        "of that season, and is not annual. Give a year's rows as over= for the annual answer.",
        "one_season",
    )


def as_values(values: Any, name: str) -> np.ndarray:
    array = np.atleast_1d(as_floats(values, name))
    if array.ndim > 1 or not array.size or np.isnan(array).any():
        raise DataError(f"{name} must be a number or a list of numbers, none of them missing.")
    return array


def tail_chances(setting: Setting, p: np.ndarray) -> np.ndarray:
    """The chance of passing the p-quantile, in the direction of the model's tail."""
    chances, highest = 1 - p if setting.direction > 0 else p, setting.counting.highest
    if (outside := chances > highest * (1 + 1e-9)).any():
        needed = f"above {1 - highest:.6g}" if setting.direction > 0 else f"below {highest:.6g}"
        raise DataError(
            f"p = {p[outside][0]:g} is outside the tail that this model describes: it must be {needed}."
        )
    return chances


def _level_question(
    setting: Setting, dim: str, values: np.ndarray, chance_of: Callable[..., np.ndarray]
) -> Question:
    chance_of(values)

    def answer(curve: AnyCurve, values: np.ndarray) -> np.ndarray:
        return curve.level(chance_of(values))

    def predictive(curve: AnyCurve, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return solve_level(curve.chance, chance_of(values), levels, curve.direction)

    return Question(setting, dim, values, answer, predictive, is_level=True)


def levels_of(setting: Setting, periods: Any) -> Question:
    """The levels of these periods, in whatever the setting counts."""
    return _level_question(setting, "period", as_values(periods, "periods"), setting.counting.chances_of)


def return_level(tail: Tail, periods: Any, where: Where) -> Question:
    return levels_of(Setting.of(tail, "year", where), periods)


def quantile(tail: Tail, p: Any, where: Where) -> Question:
    setting = Setting.of(tail, "value", where)
    return _level_question(
        setting, "p", as_probabilities(as_values(p, "p")), lambda p: tail_chances(setting, p)
    )


def as_levels(setting: Setting, levels: Any, name: str = "levels") -> np.ndarray:
    values, bound = as_values(levels, name), setting.tail.observations.censor_below
    if bound is not None and (values < bound).any():
        raise DataError(
            f"The level {values.min():z.10g} is under {bound:z.10g}, below which the values are censored."
        )
    setting.counting.check_levels(values, setting.direction)
    return values


def exceedance_probability(tail: Tail, levels: Any, per: str, where: Where) -> Question:
    if one_of(per, ("value", "year"), "per") == "year" and tail.observations.period_unit == "block":
        raise DataError('per="year" needs the number of blocks in a year; give the model per_year=.')
    setting = Setting.of(tail, "any" if per == "year" else "value", where)
    return Question(
        setting,
        "level",
        as_levels(setting, levels),
        lambda curve, levels: np.minimum(curve.chance(levels), 1),
        lambda curve, levels, chances: chances.mean(axis=-1),
        positive=True,
        in_units=False,
    )


def return_period(tail: Tail, levels: Any, where: Where) -> Question:
    setting = Setting.of(tail, "year", where)
    return Question(
        setting,
        "level",
        as_levels(setting, levels),
        lambda curve, levels: 1 / curve.chance(levels),
        lambda curve, levels, periods: 1 / (1 / periods).mean(axis=-1),
        positive=True,
        in_units=False,
    )


def endpoint(tail: Tail, where: Where) -> Question:
    own_side = tail.observations.sign == tail.observations.direction
    setting = replace(Setting.of(tail, "year", where, Counting("any" if own_side else "none")), annual=False)

    def answer(curve: AnyCurve, _: np.ndarray) -> np.ndarray:
        if isinstance(curve, PooledCurve):
            return curve.direction * curve.split(curve.direction * answer(curve.parts, _)).max(axis=-3)
        return curve.law.value(np.full((1, 1, 1), np.inf if own_side else -np.inf))

    return Question(setting, None, np.zeros(1), answer, is_level=True)


def design_level(setting: Setting, named: Named, years: float, risk: float) -> np.ndarray:
    """For each place, the level that is passed at least once with predictive probability `risk`."""
    curve, yearly = setting.curve(named), np.full((1, 1, 1), -np.log1p(-risk) / years)
    setting.counting.chances_of(1 / setting.counting.chance_of_hazard(yearly))

    def chance(level: np.ndarray) -> np.ndarray:
        return -np.expm1(-years * curve.hazard(level))

    candidates = np.sort(curve.level(setting.counting.chance_of_hazard(yearly)), axis=-1)
    return solve_level(chance, np.full((1, 1, 1), risk), candidates, curve.direction)[0]
