"""Questions about a tail, as functions of the parameters. `Fit` and `MLE` each add their own uncertainty."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.checks import as_floats
from evtbayes.classical.samples import as_probabilities
from evtbayes.errors import DataError, warn
from evtbayes.results.law import Curve, Lens, Named
from evtbayes.results.roots import solve_level

if TYPE_CHECKING:
    from evtbayes.model.base import Model


@dataclass(frozen=True)
class Setting:
    """A model's curve at the covariates asked about."""

    model: "Model"
    lens: Lens
    at: pd.DataFrame | None
    matrices: dict[str, np.ndarray]

    @classmethod
    def of(cls, model: "Model", per: str, at: Any, block_size: float | None = None) -> "Setting":
        if per == "value" and model._sample.observations == model._sample.exceedances > 0:
            warn(
                "Every value passes the threshold, so this answer is for one exceedance, not any observation."
            )
        return cls(model, model._lens(per, block_size), *model._parameters.matrices(at))

    def curve(self, named: Named) -> Curve:
        return self.lens.curve(self.model._parameters.law(named, self.matrices), named)

    @property
    def direction(self) -> int:
        return self.model._sample.direction


@dataclass(frozen=True)
class Question:
    """`answer(curve, values)` takes values as (values, 1, 1), and gives (values, rows, draws).

    `predictive(curve, values, answers)` gets those answers sorted, and gives (values, rows).
    """

    setting: Setting
    dim: str | None
    values: np.ndarray
    answer: Callable[[Curve, np.ndarray], np.ndarray]
    predictive: Callable[[Curve, np.ndarray, np.ndarray], np.ndarray] | None = None
    positive: bool = False  # and spanning orders of magnitude: a chance, a period or a premium
    in_units: bool = True
    attrs: dict[str, str] = field(default_factory=dict)

    def dataset(self, variables: dict[str, np.ndarray]) -> xr.Dataset:
        """Label arrays shaped (values, rows)."""
        if self.dim in ("period", "p"):
            self.setting.lens.caution(variables["estimate"], self.setting.direction)
        at, units = self.setting.at, self.setting.model._sample.units
        shape = {self.dim: self.values.size} if self.dim else {}
        coords: dict[str, Any] = {self.dim: self.values} if self.dim else {}
        rows = 1 if at is None else len(at)
        if at is not None:
            shape["at"] = rows
            taken = {*variables, *shape, "mle", "prob_infinite", "prob_finite"}
            coords |= {f"at_{c}" if c in taken else str(c): ("at", at[c].to_numpy()) for c in at}
        attrs = {"units": units} if units and self.in_units else {}
        arrays = {
            name: (
                list(shape),
                np.broadcast_to(array, (self.values.size, rows)).reshape(*shape.values(), -1)[..., 0].copy(),
                {} if name.startswith("prob_") else attrs,
            )
            for name, array in variables.items()
        }
        return xr.Dataset(arrays, coords, self.attrs)


def as_values(values: Any, name: str) -> np.ndarray:
    array = np.atleast_1d(as_floats(values, name))
    if array.ndim > 1 or not array.size or np.isnan(array).any():
        raise DataError(f"{name} must be a number or a list of numbers, none of them missing.")
    return array


def tail_chances(setting: Setting, p: np.ndarray) -> np.ndarray:
    """The chance of passing the p-quantile, in the direction of the model's tail."""
    chances, highest = 1 - p if setting.direction > 0 else p, setting.lens.highest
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

    def predictive(curve: Curve, values: np.ndarray, levels: np.ndarray) -> np.ndarray:
        return solve_level(curve.chance, chance_of(values), levels, curve.direction)

    return Question(setting, dim, values, lambda curve, values: curve.level(chance_of(values)), predictive)


def return_level(model: "Model", periods: Any, at: Any) -> Question:
    setting = Setting.of(model, "year", at)
    return _level_question(setting, "period", as_values(periods, "periods"), setting.lens.chances_of)


def quantile(model: "Model", p: Any, at: Any, block_size: float | None) -> Question:
    setting = Setting.of(model, "value", at, block_size)
    return _level_question(
        setting, "p", as_probabilities(as_values(p, "p")), lambda p: tail_chances(setting, p)
    )


def as_levels(setting: Setting, levels: Any, name: str = "levels") -> np.ndarray:
    values = as_values(levels, name)
    setting.lens.check_levels(values, setting.direction)
    return values


def exceedance_probability(model: "Model", levels: Any, at: Any, block_size: float | None) -> Question:
    setting = Setting.of(model, "value", at, block_size)
    return Question(
        setting,
        "level",
        as_levels(setting, levels),
        lambda curve, levels: np.minimum(curve.chance(levels), 1),
        lambda curve, levels, chances: chances.mean(axis=-1),
        positive=True,
        in_units=False,
    )


def return_period(model: "Model", levels: Any, at: Any) -> Question:
    setting = Setting.of(model, "year", at)
    return Question(
        setting,
        "level",
        as_levels(setting, levels),
        lambda curve, levels: 1 / curve.chance(levels),
        lambda curve, levels, periods: 1 / (1 / periods).mean(axis=-1),
        positive=True,
        in_units=False,
    )


def endpoint(model: "Model", at: Any) -> Question:
    link = "any" if model._parameters.sign == model._sample.direction else "none"
    setting = Setting(model, Lens(link), *model._parameters.matrices(at))
    far = np.inf if link == "any" else -np.inf
    return Question(setting, None, np.zeros(1), lambda curve, _: curve.law.value(np.full((1, 1, 1), far)))


def design_level(setting: Setting, named: Named, years: float, risk: float) -> float:
    """The level passed at least once with predictive probability `risk`; the rows share the years."""
    curve, lens = setting.curve(named), setting.lens
    yearly = -np.log1p(-risk) / years
    lens.chances_of(
        1 / np.array([yearly if lens.link == "count" and not lens.single else -np.expm1(-yearly)])
    )

    def chance(level: np.ndarray) -> np.ndarray:
        return -np.expm1(-years * curve.hazard(level).mean(axis=1, keepdims=True))

    candidates = np.sort(curve.level_of_hazard(np.full((1, 1, 1), yearly)), axis=None)[None, None]
    return solve_level(chance, np.full((1, 1, 1), risk), candidates, curve.direction).item()
