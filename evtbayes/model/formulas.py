"""Reading the formulas of a model, and the covariates that they name."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_number, one_of
from evtbayes.core.covariates import as_table, select
from evtbayes.core.formula_guard import columns_used
from evtbayes.core.specification import Specification
from evtbayes.errors import DataError
from evtbayes.families import FAMILIES, OF_BLOCKS
from evtbayes.model.inputs import check_aligned, index_of


@dataclass(frozen=True)
class Formulas:
    """The model asked for, and the table of its covariates."""

    spec: Specification
    table: pd.DataFrame | None  # with a row for each value as given

    @property
    def texts(self) -> dict[str, str]:
        return self.spec.formulas

    def covariates(self, rows: np.ndarray) -> pd.DataFrame | None:
        return None if self.table is None else covariates_of(self.table.iloc[rows], self.texts.values())


def names_in(formulas: Iterable[str]) -> list[str]:
    return sorted(set().union(*map(columns_used, formulas)))


def covariates_of(table: pd.DataFrame, formulas: Iterable[str]) -> pd.DataFrame:
    """The columns that the formulas use."""
    covariates = select(table, names_in(formulas), "data")
    for name, column in covariates.items():
        is_text = column.dtype.kind != "f" and table[name].dtype != "category"
        if is_text and pd.to_numeric(column, errors="coerce").notna().mean() > 0.5:
            raise DataError(
                f"The covariate {name!r} holds numbers as text. Convert it with pd.to_numeric, "
                "or with .astype('category') if it is a factor."
            )
    return covariates


def check_max_stable(family: Any, what: str) -> None:
    """For models of the point process of extremes, which only the GEV has."""
    usable = [name for name in OF_BLOCKS if FAMILIES[name].is_max_stable]
    if family in OF_BLOCKS and family not in usable:
        raise DataError(
            f"{what} have a distribution only under a max-stable family, which the {FAMILIES[family].label} "
            "is not. Use family='gev', or fit one extreme a block with BlockMaxima."
        )
    one_of(family, usable, "family")


def with_fixed_shape(spec: Specification, value: Any) -> Specification:
    if (shape := spec.family.shape) is None:
        raise DataError(f"The {spec.family.label} family has no xi to fix; leave family= or xi= out.")
    (low, high), xi = shape.limits, as_number(value, shape.name) / shape.unit(spec.sign)
    if not low < xi < high:
        where = "above" if high == np.inf else "between"
        raise DataError(f"A fixed {shape.name} must be {where} {shape.limits_in_words()}, not {value!r}.")
    return replace(spec, fixed_xi=xi)


def read_formulas(x: Any, data: Any, size: int, family: str, tail: str, **formulas: Any) -> Formulas:
    """Without `data`, x's index serves. A number for xi fixes it."""
    spec = Specification(FAMILIES[family], tail)
    given = {name: text for name, text in formulas.items() if text is not None}
    shape = spec.family.shape.name if spec.family.shape else "xi"
    if wrong := given.keys() & {"xi", "skew"} - {shape}:
        remedy = f"its shape is {shape}=" if spec.family.shape else "leave it out"
        raise DataError(f"The {spec.family.label} family has no {wrong.pop()}; {remedy}.")
    given = {"xi" if name == shape else name: text for name, text in given.items()}
    if isinstance(given.get("xi"), Real):
        spec = with_fixed_shape(spec, given.pop("xi"))
    if not all(isinstance(text, str) for text in given.values()):
        raise DataError(
            "mu=, sigma= and xi= take formulas, such as '1 + year', and xi= a number. Priors go in prior=."
        )
    given = {name: text for name, text in given.items() if text.strip() != "1"}
    if "scale_by" in given and given.keys() & {"mu", "sigma"}:
        raise DataError("scale_by= moves mu and sigma together, so leave out mu= and sigma=.")
    if "scale_by" in given and spec.family.log_base:
        given["mu"] = f"1 + {given.pop('scale_by')}"  # a factor on the values shifts their logarithms
    if not given:
        return Formulas(spec, None)
    if data is None:
        if (index := index_of(x)) is None:
            raise DataError(
                "Formulas need the covariates: give data=, a DataFrame with a row for each value."
            )
        data = pd.DataFrame(index=index)
    table = as_table(data, "data")
    check_aligned(data if isinstance(data, pd.DataFrame) else table, x, size, "data")
    return Formulas(replace(spec, formulas=given), table)
