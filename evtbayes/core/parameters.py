"""The user's named parameters, as functions of the standardised coefficients theta."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, check_size
from evtbayes.core.covariates import MOST_TERMS, Design, as_table, select
from evtbayes.core.distribution import Distribution, Named
from evtbayes.core.frequency import poisson_regression
from evtbayes.core.likelihood import FIXED, Predictors
from evtbayes.core.observations import FAMILIES, Observations
from evtbayes.core.rounding import boundary_above
from evtbayes.core.tail_model import NewData, factors_of
from evtbayes.core.transforms import combine
from evtbayes.densities.variate import Array
from evtbayes.errors import DataError

# What each formula is for, in the order of theta's blocks, and how its coefficients' names begin.
PREFIXES = {"mu": "mu", "sigma": "log_sigma", "xi": "xi", "scale_by": "scale_by", "rate": "log_rate"}


@dataclass(frozen=True)
class Parameter:
    """`form @ theta + offset`, or its exponential. `scale_by` multiplies mu by `exp(log_factor @ theta)`."""

    form: np.ndarray
    offset: float
    log: bool = False
    log_factor: np.ndarray | None = None

    def linear(self, theta: Sequence[Array]) -> Array:
        return combine(self.form, theta) + self.offset

    def log_jacobian(self, theta: Sequence[Array]) -> Array:
        """Of the map from `linear` to the parameter."""
        if self.log_factor is not None:
            return FIXED + combine(self.log_factor, theta)
        return self.linear(theta) if self.log else FIXED

    def __call__(self, theta: Sequence[Array], xp: Any = np) -> Array:
        if self.log_factor is not None:
            return self.linear(theta) * xp.exp(self.log_jacobian(theta))
        return xp.exp(self.linear(theta)) if self.log else self.linear(theta)


class ParameterMap(dict[str, Parameter]):
    """By name. Inside, the data are `(sign * x - centre) / scale`, with log x for x in some families."""

    def __init__(self, observations: Observations, centre: float, scale: float) -> None:
        self._observations, self.centre, self.scale = observations, centre, scale
        self.family, self.sign, self.free = (
            FAMILIES[observations.family],
            observations.sign,
            observations.free,
        )
        self.designs = self._designs()
        constant = dict(zip(PREFIXES, (*self.free, False, False), strict=True))
        bases = tuple(
            self.designs[name].basis[:, int(name == "scale_by") :]
            if name in self.designs
            else np.ones((observations.row_count, int(free)))
            for name, free in constant.items()
        )
        start = self.standardise(observations.inner(observations.row_thresholds)) if self._moves else FIXED
        offsets = start, FIXED, FIXED + (observations.fixed_xi or 0)
        self.predictors = Predictors(bases, offsets, -centre / scale)
        self._name()
        check_size(len(self), "parameters", MOST_TERMS, "Use simpler formulas.")
        if len(self) != self.predictors.size:
            raise DataError("Two terms of a formula have the same name; rename the covariate 'intercept'.")

    @property
    def _moves(self) -> bool:
        """Whether the GPD starts at a threshold that differs by row."""
        return self._observations.kind == "peaks" and self._observations.thresholds is not None

    def _designs(self) -> dict[str, Design]:
        observations, designs = self._observations, {}
        for name, formula in observations.formulas.items():
            if not dict(zip(PREFIXES, self.free, strict=False)).get(name, True):
                raise DataError(f"The {self.family.label} family has no {name} to give a formula.")
            table = observations.rate_covariates if name == "rate" else observations.covariates
            # The factor's intercept is taken up by mu and sigma.
            designs[name] = Design(f"{formula} + 1" if name == "scale_by" else formula, table)
        return designs

    def _name(self) -> None:
        axes, sign, centre, scale = np.eye(self.predictors.size), self.sign, self.centre, self.scale
        if self.family.log:
            self["shape"] = Parameter(-axes[1], -np.log(scale), log=True)
            self["scale"] = Parameter(sign * scale * axes[0], sign * centre, log=True)
            return
        observations = self._observations
        log_rate = np.log(observations.values.size / (observations.years or 1))
        units = (sign * scale, sign * centre), (1, np.log(scale)), (1, 0.0), (1, 0.0), (1, log_rate)
        for name, (factor, offset), block in zip(PREFIXES, units, self.predictors.blocks, strict=True):
            if name in self.designs:
                for label, weights in zip(self._labels(name), self.designs[name].to_user, strict=True):
                    weights = np.where(np.abs(weights) < 1e-12 * np.abs(weights).max(), 0, weights)
                    own = weights[int(name == "scale_by") :]
                    self[label] = Parameter(factor * own @ axes[block], offset * weights[0])
            elif block.stop > block.start:
                self[name] = Parameter(factor * axes[block.start], offset, log=name == "sigma")
        if "scale_by" in self.designs:
            at_zero, mu, sigma = self.pop("scale_by_intercept").form, self["mu"], self["sigma"]
            self["mu"] = Parameter(mu.form, mu.offset, log_factor=at_zero)
            self["sigma"] = Parameter(sigma.form + at_zero, sigma.offset, log=True)

    def _labels(self, name: str) -> list[str]:
        return [f"{PREFIXES[name]}_{term}" for term in self.designs[name].names]

    def standardise(self, inner: Array) -> np.ndarray:
        return (inner - self.centre) / self.scale

    def named(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        with np.errstate(over="ignore"):
            return {name: parameter(list(theta)) for name, parameter in self.items()}

    def theta(self, named: Named) -> np.ndarray:
        """The inverse of `named`."""
        linear = np.array([np.log(named[name]) if p.log else named[name] for name, p in self.items()])
        forms, offsets = (
            np.array([p.form for p in self.values()]),
            np.array([[p.offset] for p in self.values()]),
        )
        sizes = np.abs(forms).max(axis=1, keepdims=True)
        theta = np.linalg.solve(forms / sizes, (linear - offsets) / sizes)
        if "scale_by" in self.designs:  # its slopes are right already, and give the factor on mu
            linear[0] /= np.exp(self["mu"].log_jacobian(list(theta)))
            theta = np.linalg.solve(forms / sizes, (linear - offsets) / sizes)
        return theta

    @cached_property
    def covariates(self) -> pd.DataFrame | None:
        observations = self._observations
        table, timed = observations.covariates, observations.rate_covariates
        if self._moves:
            table = pd.DataFrame(table).assign(threshold=observations.thresholds)
        if table is None or timed is None:
            return timed if table is None else table
        # The rate's table may lack some columns, which then stay at their last values.
        both = pd.concat([table, timed], ignore_index=True)
        return both.ffill()

    def locate(self, at: Any) -> NewData:
        """The table `at`, cut to the covariates, and each formula's design matrix there."""
        known = self.covariates
        if at is None:
            if known is not None:
                example = {name: [column.iloc[-1]] for name, column in known.astype(object).items()}
                seasons = ", or those of a year's seasons as over=" * (
                    self._observations.last_year is not None
                )
                raise DataError(
                    f"The answer depends on the covariates: give them, as in at={example}{seasons}."
                )
            return NewData()
        table = as_table(at, "at")
        if not len(table):
            raise DataError("at has no rows; give a row of covariates for each answer wanted.")
        if known is None:
            return NewData(table)
        if self._moves and "threshold" not in table:
            raise DataError(
                "The threshold varies, so at= and over= need a column 'threshold' with its value there."
            )
        table = select(table, list(known), "at")
        for name, column in known.items():
            if column.dtype.kind != "f" and table[name].dtype.kind == "f":
                levels = column.unique()
                by_number = dict(zip(pd.to_numeric(levels, errors="coerce"), levels, strict=True))
                table[name] = [by_number.get(number, str(number)) for number in table[name]]
            elif column.dtype.kind == "f":
                table[name] = as_floats(table[name], f"the covariate {name!r} of at")
        sized, without_peaks = self._with_known_sizes(table)
        design = {name: each.at(table if name == "rate" else sized) for name, each in self.designs.items()}
        if not self._moves:
            return NewData(table, design, without_peaks=without_peaks)
        thresholds, sign = table[["threshold"]].to_numpy(), self.sign
        if step := self._observations.rounding:  # the fitted thresholds were moved alike
            thresholds = sign * boundary_above(sign * thresholds, sign * self._observations.measured[0], step)
        return NewData(table, design | {"threshold": thresholds}, {}, thresholds[:, 0], without_peaks)

    def _with_known_sizes(self, table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
        """A level of a factor at which no peak fell has a rate near 0, and no sizes of its own.

        As a part of a year it adds next to nothing, so it takes the sizes of the level with the fewest peaks.
        """
        observations, borrower = self._observations, ""
        sizing = set().union(*(each.columns for name, each in self.designs.items() if name != "rate"))
        watched, seen = pd.DataFrame(observations.rate_covariates), pd.DataFrame(observations.covariates)
        for name in sorted(sizing & set(watched) & set(factors_of(observations))):
            if (empty := table[name].isin(watched[name]) & ~table[name].isin(seen[name])).any():
                borrower = f"{name} = {table[name][empty].iloc[0]}"
                table = table.assign(**{name: table[name].mask(empty, seen[name].value_counts().idxmin())})
        return table, borrower

    @cached_property
    def _log_events(self) -> np.ndarray | None:
        """The coefficients of the rate's formula for all the events of a list, large and small."""
        observations = self._observations
        if observations.rate_events is None or observations.rate_years is None:
            return None
        design, mean_rate = self.designs["rate"], observations.series_size / observations.rate_years.sum()
        coefficients = poisson_regression(design.basis, observations.rate_events, observations.rate_years)
        coefficients[0] += np.log(mean_rate)
        return design.to_user @ coefficients

    def fitted(self, rows: np.ndarray) -> NewData:
        design = {name: design.matrix[rows] for name, design in self.designs.items() if name != "rate"}
        if self._moves:
            design["threshold"] = self._observations.row_thresholds[rows, None]
        return NewData(design=design)

    def distribution(self, named: Named, new_data: NewData) -> Distribution:
        """The law at each place, for each draw of the named parameters."""
        if self.family.log:
            # The Fréchet and Weibull laws are GEVs whose end point is 0.
            scale, shape = named["scale"][None], named["shape"][None]
            return Distribution(
                self.sign * scale, scale / shape, self.sign / shape, self.sign, from_zero=True
            )
        design, observations = new_data.design, self._observations

        def linear(name: str) -> np.ndarray:
            first = int(name == "scale_by")
            return design[name][:, first:] @ np.array([named[label] for label in self._labels(name)[first:]])

        # A GPD starts at its threshold, which may differ by row, or by draw in an average over thresholds.
        start = design.get("threshold", named.get("threshold", self.sign * self.centre))
        mu = linear("mu") if "mu" in design else np.atleast_2d(named.get("mu", start))
        sigma = np.exp(linear("sigma")) if "sigma" in design else named["sigma"][None]
        xi = linear("xi") if "xi" in design else np.atleast_2d(named.get("xi", self.predictors.offsets[2]))
        if "scale_by" in design:
            mu, sigma = np.exp(linear("scale_by")) * np.array([mu, sigma])
        frequencies = {name: named[name] for name in ("zeta", "rate") if name in named}
        if "rate" in design:
            frequencies["rate"] = rate = np.exp(linear("rate"))
            if self._log_events is not None:
                frequencies["zeta"] = np.minimum(rate / np.exp(design["rate"] @ self._log_events)[:, None], 1)
            elif not observations.irregular:
                frequencies["zeta"] = rate * (observations.years or 1) / observations.series_size
        return Distribution(self.sign * mu, sigma, xi, self.sign, frequencies)
