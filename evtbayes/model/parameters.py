"""The user's named parameters, as functions of the standardised coefficients theta."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats
from evtbayes.errors import DataError
from evtbayes.formulas.variate import Array
from evtbayes.inference.charts import combine
from evtbayes.inference.likelihood import Predictors
from evtbayes.model.covariates import Design, as_table, select
from evtbayes.model.sample import Sample
from evtbayes.results.law import Law


@dataclass(frozen=True)
class Family:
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


@dataclass(frozen=True)
class Parameter:
    """`form @ theta + offset`, or its exponential."""

    form: np.ndarray
    offset: float
    log: bool = False

    def linear(self, theta: Sequence[Array]) -> Array:
        return combine(self.form, theta) + self.offset

    def __call__(self, theta: Sequence[Array], xp: Any = np) -> Array:
        return xp.exp(self.linear(theta)) if self.log else self.linear(theta)


class Parameters(dict[str, Parameter]):
    """By name. Inside, the data are `(sign * x - centre) / scale`, with log x for x in some families."""

    def __init__(self, sample: Sample, centre: float, scale: float) -> None:
        self.family = FAMILIES[sample.family]
        self.sign = self.family.sign or sample.direction
        self.centre, self.scale = centre, scale
        self._covariates = sample.covariates
        self._designs: dict[str, Design] = {}
        rows = len(sample.values if sample.exposure is None else sample.exposure)
        bases = []
        for name, free in zip(("mu", "sigma", "xi"), self.family.free, strict=True):
            if name in sample.formulas and sample.covariates is not None:
                if not free:
                    raise DataError(f"The {self.family.label} family has no {name} to give a formula.")
                self._designs[name] = Design(sample.formulas[name], sample.covariates)
            bases.append(self._designs[name].basis if name in self._designs else np.ones((rows, int(free))))
        self.predictors = Predictors(tuple(bases))
        axes = np.eye(self.predictors.size)
        if self.family.log:
            self["shape"] = Parameter(-axes[1], -np.log(scale), log=True)
            self["scale"] = Parameter(self.sign * scale * axes[0], self.sign * centre, log=True)
            return
        units = {"mu": (self.sign * scale, self.sign * centre), "sigma": (1, np.log(scale)), "xi": (1, 0.0)}
        for (name, (factor, offset)), block in zip(units.items(), self.predictors.blocks, strict=True):
            if name in self._designs:
                for label, weights in zip(self._labels(name), self._designs[name].to_user, strict=True):
                    weights = np.where(np.abs(weights) < 1e-12 * np.abs(weights).max(), 0, weights)
                    self[label] = Parameter(factor * weights @ axes[block], offset * weights[0])
            elif block.stop > block.start:
                self[name] = Parameter(factor * axes[block.start], offset, log=name == "sigma")
        if len(self) != self.predictors.size:
            raise DataError("Two terms of a formula have the same name; rename the covariate 'intercept'.")

    def _labels(self, name: str) -> list[str]:
        return [f"{'log_sigma' if name == 'sigma' else name}_{term}" for term in self._designs[name].names]

    def standardise(self, x: Array) -> np.ndarray:
        return (inner_values(x, self.family, self.sign) - self.centre) / self.scale

    def named(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        with np.errstate(over="ignore"):
            return {name: parameter(list(theta)) for name, parameter in self.items()}

    def theta(self, named: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of `named`."""
        linear = [(np.log(named[name]) if p.log else named[name]) - p.offset for name, p in self.items()]
        forms = np.array([p.form for p in self.values()])
        sizes = np.abs(forms).max(axis=1, keepdims=True)
        return np.linalg.solve(forms / sizes, np.array(linear) / sizes)

    def matrices(self, at: Any) -> tuple[pd.DataFrame | None, dict[str, np.ndarray]]:
        """The table `at`, cut to the covariates, and each formula's design matrix there."""
        if at is None:
            if self._covariates is not None:
                example = {
                    name: [column.iloc[-1]] for name, column in self._covariates.astype(object).items()
                }
                raise DataError(f"The answer depends on the covariates: give them, as in at={example}.")
            return None, {}
        table = as_table(at, "at")
        if not len(table):
            raise DataError("at has no rows; give a row of covariates for each answer wanted.")
        if self._covariates is None:
            return table, {}
        table = select(table, list(self._covariates), "at")
        for name, column in self._covariates.items():
            if column.dtype.kind != "f" and table[name].dtype.kind == "f":
                levels = column.unique()
                by_number = dict(zip(pd.to_numeric(levels, errors="coerce"), levels, strict=True))
                table[name] = [by_number.get(number, str(number)) for number in table[name]]
            elif column.dtype.kind == "f":
                table[name] = as_floats(table[name], f"the covariate {name!r} of at")
        return table, {name: design.at(table) for name, design in self._designs.items()}

    def fitted_matrices(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {name: design.matrix[rows] for name, design in self._designs.items()}

    def law(self, named: Mapping[str, np.ndarray], matrices: Mapping[str, np.ndarray]) -> Law:
        """The law at each row of the design matrices, for each draw of the named parameters."""
        if self.family.log:
            # The Fréchet and Weibull laws are GEVs whose end point is 0.
            scale, shape = named["scale"][None], named["shape"][None]
            return Law(self.sign * scale, scale / shape, self.sign / shape, self.sign)
        fixed = {"mu": self.sign * self.centre, "xi": 0.0}
        values = {}
        for name in ("mu", "sigma", "xi"):
            if name in self._designs:
                linear = matrices[name] @ np.array([named[label] for label in self._labels(name)])
                values[name] = np.exp(linear) if name == "sigma" else linear
            else:
                values[name] = named[name][None] if name in self else np.full((1, 1), fixed[name])
        return Law(self.sign * values["mu"], values["sigma"], values["xi"], self.sign)


def inner_values(x: np.ndarray, family: Family, sign: int) -> np.ndarray:
    """x on the scale on which it follows a GEV or a GPD."""
    if not family.log:
        return sign * x
    with np.errstate(divide="ignore"):
        return sign * np.log(np.maximum(x, 0))
