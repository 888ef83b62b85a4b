"""A record: what is known of each value."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from evtbayes.core.rounding import boundary_above
from evtbayes.core.schemes import BlockExtremes, Excesses, Kind, OverThreshold, PoissonPoints, Scheme
from evtbayes.core.specification import Specification
from evtbayes.families import FAMILIES


@dataclass(frozen=True, eq=False)
class Observations:
    """The values in the user's units and sign, with how they were sampled and the model asked for.

    Exact, rounded, censored and historical values differ only in the interval that each is known to lie in.
    """

    values: np.ndarray
    scheme: Scheme
    spec: Specification
    name: str = "value"
    units: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    # The interval of each value, unless all are exact; and how the intervals came about.
    at_least: np.ndarray | None = None
    at_most: np.ndarray | None = None
    rounding: float | None = None
    censor_below: float | None = None

    covariates: pd.DataFrame | None = None
    row: np.ndarray | None = None  # of the covariates, for each value; by default its own position
    last_year: pd.DataFrame | None = None  # the covariates through the last whole year of a finer record
    when: np.ndarray | None = None  # the year of each value or block, with its fraction

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *vars(self.scheme).values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Programs may still read the scheme's and the specification's fields from here."""
            for part in (vars(self).get("scheme"), vars(self).get("spec")):
                if not name.startswith("_") and hasattr(part, name):
                    return self.spec.family.name if name == "family" else getattr(part, name)
            raise AttributeError(name)

    @classmethod
    def of_annual_extremes(cls, values: np.ndarray, tail: str, **details: Any) -> Self:
        """One exact value a year, under the GEV."""
        return cls(values, BlockExtremes(), Specification(FAMILIES["gev"], tail), **details)

    def with_scheme(self, **changes: Any) -> Self:
        """A copy, with some fields of the scheme changed."""
        return replace(self, scheme=replace(self.scheme, **changes))  # type: ignore[type-var]

    def with_spec(self, **changes: Any) -> Self:
        """A copy, with some fields of the specification changed."""
        return replace(self, spec=replace(self.spec, **changes))

    @property
    def kind(self) -> Kind:
        """The name of the scheme."""
        return self.scheme.kind

    @property
    def direction(self) -> int:
        """1 if the questions are about the upper tail, and -1 if about the lower."""
        return self.spec.direction

    @property
    def over_threshold(self) -> bool:
        """Whether the values are exceedances, so that `peaks` may be read."""
        return isinstance(self.scheme, OverThreshold)

    @property
    def peaks(self) -> OverThreshold:
        """The scheme, where it is known to be one of exceedances."""
        assert isinstance(self.scheme, OverThreshold)
        return self.scheme

    @property
    def rate_covariates(self) -> pd.DataFrame | None:
        """The rows of a formula for the rate."""
        return self.scheme.rate.covariates if isinstance(self.scheme, Excesses) and self.scheme.rate else None

    @property
    def identically_distributed(self) -> bool:
        """Whether all values have one distribution, but for their windows."""
        same_sizes = self.covariates is None or set(self.spec.formulas) == {"rate"}
        return same_sizes and self.scheme.thresholds is None

    @property
    def one_sample(self) -> bool:
        """Whether these are the largest values of a single sample."""
        return self.kind == "top_k" and len(self.values) == 1

    @property
    def period_unit(self) -> str:
        """What return periods count."""
        if self.kind == "truncated":
            return "value"
        if self.over_threshold:
            return "observation" if self.scheme.years is None else "year"
        if self.one_sample and self.scheme.per_year in (None, 1):
            return "sample"
        return "year" if self.scheme.per_year else "block"

    @property
    def parameter_units(self) -> str:
        """Those of mu and sigma."""
        family = self.spec.family
        return (
            f"log10 {self.units}".strip() if family.log_base and not family.by_shape_and_scale else self.units
        )

    @property
    def rows(self) -> np.ndarray:
        """The row of the covariates that each value has."""
        return np.arange(len(self.values)) if self.row is None else self.row

    @property
    def row_count(self) -> int:
        """A point process also has rows in which nothing happened."""
        if self.covariates is not None:
            return len(self.covariates)
        return len(self.scheme.exposure if isinstance(self.scheme, PoissonPoints) else self.values)

    @property
    def row_thresholds(self) -> np.ndarray:
        """The threshold in each row, whether it varies or not."""
        each = self.scheme.thresholds
        return np.full(self.row_count, self.scheme.threshold) if each is None else each

    @property
    def gauged(self) -> np.ndarray:
        """The values without those of the history."""
        past = 0 if self.scheme.history is None else int(self.scheme.history["count"].sum())
        return self.values[: len(self.values) - past]

    @cached_property
    def interval(self) -> np.ndarray:
        """The least and the most that each value can be, on a new first axis."""
        return np.array([self.values] * 2 if self.at_least is None else [self.at_least, self.at_most])

    @property
    def censored(self) -> np.ndarray:
        """Values known only to be at least as large as some limit."""
        return self.interval[1] == np.inf

    @property
    def censored_below(self) -> np.ndarray:
        """Values known only to be at most some limit."""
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
