"""The numbers of the return-level and trend plots."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from evtbayes.answers import questions
from evtbayes.answers.questions import Question, Setting
from evtbayes.answers.summaries import summary_arrays
from evtbayes.checks import as_number, one_of, plural
from evtbayes.core.law import Counting
from evtbayes.core.posterior import Posterior
from evtbayes.errors import DataError, FitError
from evtbayes.inference.maximum import Maximum
from evtbayes.plots.common import Fitted, Layers, posterior_of, quantity_of, shown
from evtbayes.plots.groups import Group, Positions, groups_of, has_ranks, is_pooled, positions

_MOST_SCATTERED = 2500
USUAL_PERIODS = (10, 50, 100)


@dataclass(frozen=True)
class Periods:
    """What a model counts its return periods in."""

    unit: str  # see `Observations.period_unit`
    counting: Counting
    record: float  # the length of the data, in that unit

    @classmethod
    def of(cls, fit: Posterior) -> Self:
        tail, observations = fit.tail, fit.observations
        if observations.period_unit == "observation":
            return cls("observation", tail.counting("value"), observations.series_size)
        return cls(
            observations.period_unit,
            tail.counting("year"),
            observations.years or len(observations.values) / (observations.per_year or 1),
        )

    @property
    def horizon(self) -> float:
        """A round period well past the record."""
        return 10 ** np.ceil(np.log10(max(1.5 * self.record, 1000 if self.record >= 25 else 100)))

    def question(self, fit: Posterior, periods: Any, at: Any) -> Question:
        setting = Setting(fit.tail, self.counting, fit.tail.regression.locate(at))
        periods = questions.as_values(periods, "periods")
        return questions.levels_of(setting, periods)

    def usual_periods(self) -> list[float]:
        """10, 50 and 100, or round periods in their place where those fall short of the threshold."""
        possible = [float(period) for period in USUAL_PERIODS if period * self.counting.highest > 1]
        if len(possible) > 1 and self.unit != "observation":
            return possible
        first = 10 ** (np.floor(np.log10(1.2 / self.counting.highest)) + 1)
        return [float(first * step) for step in ((1, 10, 100) if self.unit == "observation" else (1, 5, 10))]

    def name(self, period: float) -> str:
        return f"{period:,.12g}-year" if self.unit == "year" else f"1-in-{period:,.12g}"


def covariates_at(fit: Posterior, at: Any) -> pd.DataFrame | None:
    """The rows asked for, or else the last row of the data; None for a model without covariates."""
    known = fit.tail.regression.covariates
    if known is None:
        return None
    return fit.tail.regression.locate(known.tail(1) if at is None else at).table


def describe_row(table: pd.DataFrame, row: int = -1) -> str:
    values = {name: column.iloc[row] for name, column in table.items()}
    return ", ".join(f"{n} = {v:.8g}" if isinstance(v, float) else f"{n} = {v}" for n, v in values.items())


def _chosen_row(fit: Posterior, at: Any) -> tuple[pd.DataFrame | None, str]:
    """One row of covariates, and the words that say where it is from unless the user named it."""
    table = covariates_at(fit, at)
    if table is None:
        return None, ""
    source = " (the last row of the data)" if at is None else " (the last row asked for)" * (len(table) > 1)
    return table.tail(1), source


def return_level_data(
    fit: Fitted | Posterior, *, max_period: float | None = None, prob: float = 0.95, at: Any = None
) -> Layers:
    """The numbers of `return_level`.

    Returns
    -------
    fitted : DataFrame
        `period`, the variables of `Fit.return_level`, and `mle`, which is NaN if there is none.
        `attrs["period"]` says what the periods count, and `attrs["notes"]` holds the plot's notes.
    observed : DataFrame
        The empirical `period` of each `level`, and whether it is `censored`.
    """
    fit = posterior_of(fit)
    timing, (row, source) = Periods.of(fit), _chosen_row(fit, at)
    label = f"Return period ({timing.unit}s)"
    if is_pooled(fit):
        # As chances that a block's extreme passes them, all but the first few values would lie at 1.
        timing = replace(timing, counting=Counting("count", highest=np.inf))
        label = f"Mean time between exceedances ({timing.unit}s)"
    setting = Setting(fit.tail, timing.counting, fit.tail.regression.locate(row))
    with np.errstate(all="ignore"):
        observed, notes = _observations(groups_of(fit, 1 if has_ranks(fit) else None)[0], setting)
    floor = (1.001 if timing.counting.link == "count" else 1.01) / timing.counting.highest
    observed = observed[np.isfinite(observed["period"]) & np.isfinite(observed["level"])]
    if fit.observations.kind == "process" and (common := observed["period"] < floor).any():
        observed = observed[~common]
        notes.append("Peaks that nearly every year passes are not drawn.")
    shortest = floor or observed["period"].min() / 1.2
    if max_period is None:
        max_period = max(timing.horizon, 10 ** np.ceil(np.log10(1.5 * max([shortest, *observed["period"]]))))
    elif as_number(max_period, "max_period") <= shortest:
        raise DataError(f"max_period must be longer than {shortest:.4g}, where the curve starts.")
    question = timing.question(fit, _period_grid(shortest, float(max_period), timing.counting.link), row)
    arrays = summary_arrays(question, fit.named, prob)
    fitted = pd.DataFrame({"period": question.values})
    for name in ("estimate", "lower", "upper", "predictive"):
        fitted[name] = arrays[name][:, 0]
    if row is not None:
        notes.insert(0, f"Levels at {describe_row(row)}{source}; the observations are adjusted to that.")
    try:
        fitted["mle"] = (
            np.nan if fit.problem is None else question.at_estimates(Maximum(fit.problem).estimates)[:, 0]
        )
    except FitError as error:
        fitted["mle"] = np.nan
        notes.append(str(error))
    fitted.attrs = {"prob": prob, "period": label, "quantity": quantity_of(fit), "notes": notes}
    return Layers(fitted, observed.sort_values("period", ignore_index=True))


def _period_grid(shortest: float, longest: float, link: str) -> np.ndarray:
    """Closer together near 1, where the curve of a probability plunges."""
    if link == "count":
        return np.geomspace(shortest, longest, 60)
    most, fewest = -np.log1p(-1 / np.array([shortest, longest]))
    periods = -1 / np.expm1(-np.geomspace(most, fewest, 70))
    return np.append(periods[:-1], longest)


def _late_entry(group: Group) -> tuple[np.ndarray, np.ndarray, Positions] | None:
    """The values themselves and their product-limit positions, if only their lower bounds differ."""
    observations = group.fit.observations
    if (
        observations.lower is None
        or observations.upper is None
        or (observations.upper != observations.upper[0]).any()
    ):
        return None
    exact, censored = np.sort(group.values[~group.censored]), np.sort(group.values[group.censored])
    places = positions(exact, censored, np.sort(observations.lower))
    # The estimate says nothing of a stretch in which no value was at risk.
    ended = np.sort(group.values)
    broken = np.searchsorted(np.sort(observations.lower), ended[:-1], "right") <= np.arange(1, ended.size)
    return None if broken.any() else (exact[:, None], censored[:, None], places)


def _observations(group: Group, setting: Setting) -> tuple[pd.DataFrame, list[str]]:
    curve, notes = (
        setting.counting.curve(setting.tail.regression.law(group.draws, setting.places)),
        group.notes(),
    )
    margin = group.widest().margin(curve.law)
    own = _late_entry(group) if group.own_bounds else None
    if own:
        exact, censored, places = own
    else:
        exact, censored = group.ordered()
        places = positions(np.median(exact, axis=1), np.median(censored, axis=1))
    adjusted = group.as_residuals and not own
    tables = []
    for ordered, p, flag in ((exact, places.exact, False), (censored, places.censored, True)):
        kept = shown(len(ordered))
        levels = margin.value(ordered[kept]) if adjusted else ordered[kept]
        chances = curve.chance_at(margin.variate(p[kept, None]))
        columns = {"period": 1 / np.median(chances, axis=1), "level": np.median(levels, axis=1)}
        tables.append(pd.DataFrame(columns).assign(censored=flag))
    if has_ranks(group.fit):
        notes.append("The observations are each block's most extreme value.")
    if adjusted and group.own_bounds:
        which = "last value" if is_pooled(group.fit) else "bounds"
        notes.append(f"The observations are adjusted to the same {which}.")
    if (
        group.bounds is not None
        and len(group.bounds) == 2
        and group.fit.problem
        and group.fit.problem.levels_off
    ):
        notes.append("The observations' periods allow for the fitted share of values that went unseen.")
    return pd.concat(tables, ignore_index=True), notes


def trend_data(
    fit: Fitted | Posterior,
    *,
    covariate: str | None = None,
    periods: Any = None,
    prob: float = 0.95,
    at: Any = None,
) -> Layers:
    """The numbers of `trend`.

    Returns
    -------
    fitted : DataFrame
        `period`, the covariate as `x`, and the variables of `Fit.return_level`.
    observed : DataFrame
        `x`, `value`, `rank` and `censored`; of more than 2,500 values, the most extreme.
    """
    fit = posterior_of(fit)
    observations, timing, notes = fit.observations, Periods.of(fit), []
    known, (row, source) = observations.covariates, _chosen_row(fit, at)
    if known is None or row is None:
        if covariate is not None:
            raise DataError(
                "This model has no covariates; leave covariate= out, or give the model a formula."
            )
        covariate, x = "Position among the fitted values", np.arange(1, len(observations.values) + 1)
        if observations.when is not None and np.ptp(observations.when) > 0:
            covariate, x = "Year", observations.when
        grid: np.ndarray = np.array([x.min(), x.max()])
        path = None
    else:
        covariate = one_of(_main(known) if covariate is None else covariate, list(known), "covariate")
        column = known[covariate].to_numpy()
        x, grid = column[observations.rows], np.unique(column)
        if column.dtype.kind == "f" and grid.size > 60:
            grid = np.linspace(grid[0], grid[-1], 60)
        path = row.iloc[np.zeros(grid.size, int)].reset_index(drop=True)
        path[covariate] = grid
        if known.shape[1] > 1:
            notes.append(f"Levels at {describe_row(row.drop(columns=covariate))}{source}.")
    if periods is None:
        usual = timing.usual_periods()
        periods = [usual[0], usual[-1]]
    question = timing.question(fit, periods, path)
    arrays, shape = summary_arrays(question, fit.named, prob), (question.values.size, grid.size)
    fitted = pd.DataFrame({"period": np.repeat(question.values, grid.size), "x": np.tile(grid, shape[0])})
    for name in ("estimate", "lower", "upper", "predictive"):
        fitted[name] = np.broadcast_to(arrays[name], shape).ravel()

    values = observations.values.reshape(len(x), -1)
    rows, ranks = np.nonzero(~np.isnan(values))
    columns = {
        "x": x[rows],
        "value": values[rows, ranks],
        "rank": ranks + 1,
        "censored": observations.censored.reshape(values.shape)[rows, ranks],
    }
    observed = pd.DataFrame(columns)
    if len(observed) > _MOST_SCATTERED:
        notes.append(f"The most extreme {_MOST_SCATTERED:,} of {plural(len(observed), 'value')} are shown.")
        order = np.argsort(-observations.direction * observed["value"].to_numpy(), kind="stable")
        observed = observed.iloc[np.sort(order[:_MOST_SCATTERED])].reset_index(drop=True)
    fitted.attrs = {"prob": prob, "covariate": covariate, "quantity": quantity_of(fit), "notes": notes}
    return Layers(fitted, observed)


def _main(covariates: pd.DataFrame) -> str:
    """The covariate that looks most like time."""
    numeric = [name for name, column in covariates.items() if column.dtype.kind == "f"]
    rising = [name for name in numeric if covariates[name].is_monotonic_increasing]
    return str((rising or numeric or list(covariates))[0])
