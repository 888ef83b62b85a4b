"""Questions about a tail, as functions of the parameters. The estimators add the uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from evtbayes.answers.roots import solve_level
from evtbayes.checks import as_floats, check_size, one_of
from evtbayes.classical.samples import as_probabilities
from evtbayes.core.distribution import Named, thinned
from evtbayes.core.observations import Observations
from evtbayes.core.return_curve import ExceedanceRate, PooledReturnCurve, ReturnCurve
from evtbayes.core.schemes import Excesses, OverThreshold
from evtbayes.core.tail_model import NewData, TailModel
from evtbayes.errors import DataError, ShortOfTail, warn

type AnyCurve = ReturnCurve | PooledReturnCurve
# Refuses a question that the fitted parameters show to be outside the tail where it is asked.
type Guard = Callable[[Named], None]

_MOST_LAWS = 200_000_000  # places times draws
_DRAWS_FOR_GUARDS = 200


class Where(NamedTuple):
    """The arguments that say where a question is asked."""

    at: Any = None
    over: Any = None
    block_size: float | None = None


@dataclass(frozen=True)
class Setting:
    """A tail's curve at the places asked about; with `shares`, those are the seasons of one year."""

    tail: TailModel
    exceedance_rate: ExceedanceRate
    new_data: NewData
    shares: np.ndarray | None = None
    annual: bool = True

    @classmethod
    def of(
        cls, tail: TailModel, per: str, where: Where, exceedance_rate: ExceedanceRate | None = None
    ) -> "Setting":
        observations = tail.observations
        if where.at is not None and where.over is not None:
            raise DataError(
                "Give at= for an answer at each row, or over= for a year made of the rows; not both."
            )
        if per == "value" and isinstance(observations.scheme, OverThreshold):
            _check_single_values(observations.scheme)
        exceedance_rate = exceedance_rate or tail.exceedance_rate(per, where.block_size)
        places, shares = tail.regression.locate(where.at if where.over is None else where.over), None
        if where.over is not None and places.table is not None:
            seasons = places.table.groupby(list(places.table), sort=False).size() if places.design else None
            if seasons is None:
                places = tail.regression.locate(None)
            else:
                places = tail.regression.locate(seasons.index.to_frame(index=False))
                shares = seasons.to_numpy() / seasons.sum()
        if places.without_peaks and (shares is None or shares.size == 1):
            raise DataError(
                f"No peak fell at {places.without_peaks}, so nothing is known of their sizes there."
            )
        if (each := places.thresholds) is not None:
            sign = observations.direction
            each = each if shares is None else sign * (sign * each).reshape(shares.size, -1).max(axis=0)
            exceedance_rate = replace(exceedance_rate, threshold=each)
        elif observations.scheme.thresholds is not None and places.table is not None and shares is None:
            least = observations.direction * (observations.direction * observations.scheme.thresholds).min()
            exceedance_rate = replace(exceedance_rate, threshold=least)
        return cls(tail, exceedance_rate, places, shares, per != "value")

    def curve(self, named: Named) -> AnyCurve:
        rows = self.new_data.per_row * (1 if self.new_data.table is None else len(self.new_data.table))
        draws = max(each.shape[-1] for each in named.values())
        check_size(rows * draws, "places times draws", _MOST_LAWS, "Ask about fewer rows at a time.")
        curve = self.exceedance_rate.curve(self.tail.regression.distribution(named, self.new_data))
        if self.shares is None:
            return curve
        return PooledReturnCurve(curve, self.shares, self.new_data.per_row, self.annual)

    def typical(self, named: Named, quantity: Callable[[AnyCurve], np.ndarray]) -> np.ndarray:
        """The median over the draws, at each place, of some quantity of the curve."""
        with np.errstate(all="ignore"):
            return np.median(quantity(self.curve(thinned(named, _DRAWS_FOR_GUARDS))), axis=-1)

    def threshold_probabilities(self, named: Named) -> np.ndarray:
        """The chance of passing the threshold at each place, where `counting.highest` is the record's."""
        threshold = np.reshape(self.exceedance_rate.threshold, (1, -1, 1))
        return self.typical(named, lambda curve: curve.probability(threshold))

    @property
    def edge_moves(self) -> bool:
        """Whether the least value of the whole record says little of where the tail begins at one place."""
        return self.exceedance_rate.edge is not None and not self.tail.observations.identically_distributed

    def edges(self, named: Named) -> np.ndarray:
        """At each place, the level that is as common there as the least value of a record was in its own."""
        observations, few = self.tail.observations, thinned(named, 20)
        least = np.sort(observations.spec.sign * observations.values.reshape(len(observations.values), -1))[
            :, :1
        ]
        records = min(self.tail.records, len(least))
        with np.errstate(all="ignore"):
            variates = np.median(
                self.tail.fitted_distribution(few).variate(observations.spec.sign * least), axis=-1
            )
            levels = self.tail.regression.distribution(few, self.new_data).value(
                np.sort(variates)[records - 1]
            )
        edges = np.median(levels, axis=-1)
        if self.shares is None or edges.size == 1:
            return edges
        # A year's count is mostly that of its highest season.
        return self.direction * (self.direction * edges).reshape(self.shares.size, -1).max(axis=0)

    @property
    def direction(self) -> int:
        return self.tail.observations.direction

    @property
    def shape(self) -> dict[str, int]:
        """The dimensions of an answer's rows."""
        at = (
            {} if self.new_data.table is None or self.shares is not None else {"at": len(self.new_data.table)}
        )
        return at | {dim: len(labels) for dim, labels in self.new_data.dims.items()}

    @property
    def is_one_season(self) -> bool:
        """Whether a year is asked about as if it were all like one of its seasons."""
        if not self.annual or self.shares is not None:
            return False
        return self.tail.seasons is not None or bool(self.tail.season_labels)


def _check_single_values(scheme: OverThreshold) -> None:
    """Warn where "one value" is not what the user would take it for."""
    if scheme.series_size == scheme.exceedances:
        text = "Every value passes the threshold, so this answer is for one exceedance, not any observation."
        warn(text, "all_exceed")
    elif scheme.of_extremes:
        text = (
            "The model was given extracted extremes, so this answer is for one of those, not any observation."
        )
        warn(f"{text} For that, give it the whole series.", "of_extremes")
    elif isinstance(scheme, Excesses) and scheme.irregular and scheme.rate and scheme.rate.events is None:
        text = (
            "This fit was saved without the number of all events in each year, so this answer takes the "
            "share of large ones as constant, and ignores at=. Fit the model again."
        )
        warn(text, "constant_share")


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
    guards: tuple[Guard, ...] = ()

    def check(self, named: Named) -> None:
        for guard in self.guards:
            guard(named)

    @property
    def unguarded(self) -> "Question":
        """For an estimate that is shown beside a posterior which has passed the guards."""
        return replace(self, guards=())

    def at_estimates(self, estimates: Named) -> np.ndarray:
        """The answer for one value of each parameter, as (values, rows)."""
        with np.errstate(all="ignore"):
            return self.bounded(
                self.answer(self.setting.curve(estimates), self.values[:, None, None])[..., 0]
            )

    def bounded(self, answers: np.ndarray) -> np.ndarray:
        return bounded(self.setting.tail.observations, answers) if self.is_level else answers

    def _check_answers(self, variables: dict[str, np.ndarray]) -> list[str]:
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
        if self.dim and not setting.edge_moves:
            setting.exceedance_rate.warn_if_short(variables["estimate"], setting.direction, solved=True)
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
        notes, setting = self._check_answers(variables), self.setting
        at, units = setting.new_data.table, setting.tail.observations.units
        shape = ({self.dim: self.values.size} if self.dim else {}) | setting.shape
        coords: dict[str, Any] = ({self.dim: self.values} if self.dim else {}) | dict(setting.new_data.dims)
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


def bounded(observations: Observations, levels: np.ndarray) -> np.ndarray:
    """The model says nothing of values recorded as `censor_below` or less, so a level there is that bound."""
    if observations.censor_below is None:
        return levels
    return np.where(levels <= observations.censoring_limit, observations.censor_below, levels)


def as_true(observations: Observations, levels: Any) -> np.ndarray:
    """To reach the bound of `censor_below` is to be recorded as it, which rounding makes likelier."""
    limit = observations.censoring_limit
    return levels if limit is None else np.maximum(levels, limit)


def warn_if_not_years(tail: TailModel, what: str) -> None:
    if (unit := tail.observations.period_unit) not in ("year", "observation"):
        remedy = f"Give the model per_year=, the number of {unit}s in a year."
        if unit == "value":
            remedy = "For years, use Peaks with years=."
        warn(f"The length of a {unit} is not known, so {what} {unit}s, and not years. {remedy}", "not_years")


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


def _chance_of_quantile(setting: Setting, p: np.ndarray) -> np.ndarray:
    """The chance of passing the p-quantile, in the direction of the model's tail."""
    return 1 - p if setting.direction > 0 else p


def check_probabilities(setting: Setting, p: np.ndarray, highest: float) -> None:
    if (outside := _chance_of_quantile(setting, p) > highest * (1 + 1e-9)).any():
        needed = f"above {1 - highest:.6g}" if setting.direction > 0 else f"below {highest:.6g}"
        there = " where it is asked" if setting.tail.rate_varies else ""
        raise ShortOfTail(
            f"p = {p[outside][0]:g} is outside the tail that this model describes{there}: "
            f"it must be {needed}."
        )


def _level_question(
    setting: Setting,
    dim: str,
    values: np.ndarray,
    chance_of: Callable[[np.ndarray], np.ndarray],
    check: Callable[[float], Any],
) -> Question:
    """`check(highest)` refuses the values if no chance above `highest` is described."""
    exceedance_rate, guards = setting.exceedance_rate, list[Guard]()
    if setting.tail.rate_varies and exceedance_rate.threshold is not None:
        # A path of years may have some that fall short. Those get the threshold, and a warning.
        guards.append(
            lambda named: check(max(exceedance_rate.highest, setting.threshold_probabilities(named).max()))
        )
        check(1e300 if exceedance_rate.link == "count" and setting.annual else 1.0)
    else:
        check(exceedance_rate.highest)

    def answer(curve: AnyCurve, values: np.ndarray) -> np.ndarray:
        return curve.level(chance_of(values))

    def predictive(curve: AnyCurve, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return solve_level(curve.probability, chance_of(values), levels, curve.direction)

    def warn_if_short(named: Named) -> None:
        levels = setting.typical(named, lambda curve: answer(curve, values[:, None, None]))
        replace(exceedance_rate, edge=setting.edges(named)).warn_if_short(
            levels, setting.direction, solved=True
        )

    if setting.edge_moves:
        guards.append(warn_if_short)
    return Question(setting, dim, values, answer, predictive, is_level=True, guards=tuple(guards))


def levels_of(setting: Setting, periods: Any) -> Question:
    """The levels of these periods, in whatever the setting counts."""
    values = as_values(periods, "periods")

    def check(highest: float) -> None:
        replace(setting.exceedance_rate, highest=highest).probabilities_of(values)

    return _level_question(setting, "period", values, lambda periods: 1 / periods, check)


def return_level(tail: TailModel, periods: Any, where: Where) -> Question:
    return levels_of(Setting.of(tail, "year", where), periods)


def quantile(tail: TailModel, p: Any, where: Where) -> Question:
    setting, values = Setting.of(tail, "value", where), as_probabilities(as_values(p, "p"))
    chance_of, check = partial(_chance_of_quantile, setting), partial(check_probabilities, setting, values)
    return _level_question(setting, "p", values, chance_of, check)


def about_levels(
    setting: Setting,
    levels: Any,
    answer: Callable[[AnyCurve, np.ndarray], np.ndarray],
    predictive: Callable[[np.ndarray], np.ndarray] | None = None,
    dim: str = "level",
    in_units: bool = True,
) -> Question:
    """A question about given levels. `predictive` sums up the answers of all the draws."""
    observations, exceedance_rate = setting.tail.observations, setting.exceedance_rate
    values, bound = as_values(levels, "levels" if dim == "level" else dim), observations.censor_below
    if bound is not None and (values < bound).any():
        raise DataError(
            f"The level {values.min():z.10g} is under {bound:z.10g}, below which the values are censored."
        )

    def guard(named: Named) -> None:
        edge = setting.direction * (setting.direction * setting.edges(named)).max()
        replace(exceedance_rate, edge=float(f"{edge:.4g}")).check_levels(values, setting.direction)

    if not setting.edge_moves:
        exceedance_rate.check_levels(values, setting.direction)
    return Question(
        setting,
        dim,
        values,
        answer,
        None if predictive is None else lambda curve, levels, answers: predictive(answers),
        positive=True,
        in_units=in_units,
        guards=(guard,) if setting.edge_moves else (),
    )


def exceedance_probability(tail: TailModel, levels: Any, per: str, where: Where) -> Question:
    if one_of(per, ("value", "year"), "per") == "year" and tail.observations.period_unit == "block":
        raise DataError('per="year" needs the number of blocks in a year; give the model per_year=.')
    setting = Setting.of(tail, "any" if per == "year" else "value", where)

    def answer(curve: AnyCurve, levels: np.ndarray) -> np.ndarray:
        return np.minimum(curve.probability(as_true(tail.observations, levels)), 1)

    return about_levels(
        setting, levels, answer, lambda probabilities: probabilities.mean(axis=-1), in_units=False
    )


def periods_of(setting: Setting, levels: Any) -> Question:
    """The periods of these levels, in whatever the setting counts."""

    def answer(curve: AnyCurve, levels: np.ndarray) -> np.ndarray:
        return 1 / curve.probability(as_true(setting.tail.observations, levels))

    return about_levels(setting, levels, answer, lambda each: 1 / (1 / each).mean(axis=-1), in_units=False)


def return_period(tail: TailModel, levels: Any, where: Where) -> Question:
    return periods_of(Setting.of(tail, "year", where), levels)


def endpoint(tail: TailModel, where: Where) -> Question:
    own_side = tail.observations.spec.sign == tail.observations.direction
    setting = replace(
        Setting.of(tail, "year", where, ExceedanceRate(link="any" if own_side else "none")), annual=False
    )

    def answer(curve: AnyCurve, _: np.ndarray) -> np.ndarray:
        if isinstance(curve, PooledReturnCurve):
            return curve.direction * curve.split(curve.direction * answer(curve.parts, _)).max(axis=-3)
        return curve.distribution.value(np.full((1, 1, 1), np.inf if own_side else -np.inf))

    return Question(setting, None, np.zeros(1), answer, is_level=True)


def yearly_levels(setting: Setting, years: Any, risk: Any) -> Question:
    """The levels that known parameters would give that risk over so many years."""
    probabilities = setting.exceedance_rate.probability_of_hazard(-np.log1p(-risk) / years)
    return levels_of(setting, 1 / np.ravel(probabilities))


def design_level(setting: Setting, named: Named, years: float, risk: float) -> np.ndarray:
    """For each place, the level that is passed at least once with predictive probability `risk`."""
    curve, yearly = setting.curve(named), yearly_levels(setting, years, risk)

    def probability(level: np.ndarray) -> np.ndarray:
        return -np.expm1(-years * curve.hazard(level))

    candidates = np.sort(yearly.answer(curve, yearly.values[:, None, None]), axis=-1)
    return solve_level(probability, np.full((1, 1, 1), risk), candidates, curve.direction)[0]
