"""A record: what is known of each value, and what the record as a whole means."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from evtbayes.checks import tail_sign
from evtbayes.core.rounding import boundary_above

type Kind = Literal["maxima", "top_k", "peaks", "process", "truncated"]


class Family(NamedTuple):
    """`sign * x`, or `sign * log x`, follows a GEV or a GPD. A sign of 0 follows the tail."""

    label: str
    free: tuple[bool, bool, bool]  # mu, sigma, xi
    sign: int = 0
    log: bool = False


FAMILIES = {
    "gev": Family("GEV", (True, True, True)),
    "gumbel": Family("Gumbel", (True, True, False)),
    "gpd": Family("GPD", (False, True, True)),
    "exponential": Family("exponential", (False, True, False)),
    "gumbel_min": Family("Gumbel minimum", (True, True, False), sign=-1),
    "weibull": Family("Weibull", (True, True, False), sign=-1, log=True),
    "frechet": Family("Fréchet", (True, True, False), sign=1, log=True),
}


@dataclass(frozen=True, eq=False)
class Observations:
    """Everything that a model is built from but its prior, in the user's units and sign.

    A saved fit stores these fields by name, so a new one needs a default and none may be renamed.
    """

    kind: Kind
    values: np.ndarray  # for top-k (blocks, ranks), most extreme first and padded with NaN
    family: str
    tail: str
    name: str = "value"
    units: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    # The interval that each value lies in, unless all are exact: censored, rounded and historical alike.
    at_least: np.ndarray | None = None
    at_most: np.ndarray | None = None
    # The window in which each value would have been seen, for a truncated sample.
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    # How the intervals came about, for messages and plots.
    rounding: float | None = None
    censor_below: float | None = None
    history: pd.DataFrame | None = None  # its blocks follow the gauged ones in `values`, one entry each

    formulas: dict[str, str] = field(default_factory=dict)  # mu, sigma, xi, scale_by, rate
    fixed_xi: float | None = None
    covariates: pd.DataFrame | None = None
    row: np.ndarray | None = None  # of the covariates, for each value; by default its own position
    last_year: pd.DataFrame | None = None  # the covariates through the last whole year of a finer record
    when: np.ndarray | None = None  # the year of each value or block, with its fraction

    block_size: float | None = None
    per_year: float | None = 1.0  # blocks a year; None if that is unknown, so that periods count blocks

    threshold: float | None = None  # the most extreme one, if it varies
    thresholds: np.ndarray | None = None  # for each row, if it varies
    series_size: int = 0
    of_extremes: bool = False  # the series is itself one of maxima or peaks
    exceedances: int = 0  # before declustering
    years: float | None = None
    irregular: bool = False  # events at any time, not a series sampled at steps
    # The point process also needs the time in which nothing happened:
    exposure: np.ndarray | None = None  # years in each row
    stretch: np.ndarray | None = None  # the stretch of the record, about a year, that holds each row
    # So does a formula for the rate, which has rows of its own:
    rate_covariates: pd.DataFrame | None = None
    rate_years: np.ndarray | None = None
    rate_peaks: np.ndarray | None = None
    rate_events: np.ndarray | None = None  # for irregular events, all of them, large and small
    # Cluster peaks do not have the law of single values, so those are kept too, each with its `cluster`.
    all_exceedances: "Observations | None" = None
    cluster: np.ndarray | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    @property
    def direction(self) -> int:
        """1 if the questions are about the upper tail, and -1 if about the lower."""
        return tail_sign(self.tail)

    @property
    def sign(self) -> int:
        """What turns the values into those of a GEV or GPD; the `direction`, unless the family has a side."""
        return FAMILIES[self.family].sign or self.direction

    @property
    def free(self) -> tuple[bool, bool, bool]:
        """Whether mu, sigma and xi are estimated."""
        mu, sigma, xi = FAMILIES[self.family].free
        return mu, sigma, xi and self.fixed_xi is None

    @property
    def parent(self) -> Literal["gev", "gpd", "process"]:
        """What a value is a draw of, before any truncation: a GEV, a GPD, or a Poisson process's points."""
        if self.kind in ("top_k", "process"):
            return "process"
        return "gev" if FAMILIES[self.family].free[0] else "gpd"

    @property
    def over_threshold(self) -> bool:
        return self.kind in ("peaks", "process")

    @property
    def one_law(self) -> bool:
        """Whether all values have the same law, but for their windows."""
        return self.thresholds is None and (self.covariates is None or set(self.formulas) == {"rate"})

    @property
    def one_sample(self) -> bool:
        return self.kind == "top_k" and len(self.values) == 1

    @property
    def period_unit(self) -> str:
        """What return periods count."""
        if self.kind == "truncated":
            return "value"
        if self.over_threshold:
            return "observation" if self.years is None else "year"
        return (
            "sample"
            if self.one_sample and self.per_year in (None, 1)
            else "year"
            if self.per_year
            else "block"
        )

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.values)) if self.row is None else self.row

    @property
    def row_count(self) -> int:
        return next(len(t) for t in (self.covariates, self.exposure, self.values) if t is not None)

    @property
    def row_thresholds(self) -> np.ndarray:
        return np.full(self.row_count, self.threshold) if self.thresholds is None else self.thresholds

    @property
    def gauged(self) -> np.ndarray:
        """The values without those of the history."""
        past = 0 if self.history is None else int(self.history["count"].sum())
        return self.values[: len(self.values) - past]

    @cached_property
    def interval(self) -> np.ndarray:
        """The least and the most that each value can be, on a new first axis."""
        return np.array([self.values] * 2 if self.at_least is None else [self.at_least, self.at_most])

    @property
    def window(self) -> np.ndarray | None:
        return None if self.lower is None else np.array([self.lower, self.upper])

    @property
    def exact(self) -> np.ndarray:
        low, high = self.interval
        return low == high

    @property
    def censored(self) -> np.ndarray:
        """Values known only to be at least as large as some limit."""
        return self.interval[1] == np.inf

    @property
    def censored_below(self) -> np.ndarray:
        return self.interval[0] == -np.inf

    @cached_property
    def censoring_limit(self) -> float | None:
        """What the true values that are recorded as `censor_below`, or less, lie under."""
        if self.censor_below is None or self.rounding is None or not self.measured.size:
            return self.censor_below
        return float(boundary_above(self.censor_below, self.measured[0], self.rounding))

    @cached_property
    def measured(self) -> np.ndarray:
        """The values that are known on both sides, as one flat array."""
        return self.values[np.isfinite(self.interval).all(axis=0)]

    def inner(self, x: np.ndarray | float) -> np.ndarray:
        """x on the scale on which it follows a GEV or a GPD."""
        if not FAMILIES[self.family].log:
            return self.sign * np.asarray(x)
        with np.errstate(divide="ignore"):
            return self.sign * np.log(np.maximum(x, 0))

    def inner_ends(self, ends: np.ndarray) -> np.ndarray:
        """`interval` or `window` on that scale, the lower end first."""
        return self.inner(ends)[:: self.sign]
