"""Formulas for mu, log sigma and xi."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_floats, check_size, plural
from evtbayes.core import formula_guard
from evtbayes.errors import DataError
from evtbayes.records.timeline import as_stamps, decimal_years, on_real_calendar

MOST_TERMS = 500


def dated(index: pd.Index) -> pd.Index:
    """As a `DatetimeIndex`, if it holds dates of any kind, such as text or those of a climate model."""
    with suppress(DataError, ValueError):
        if len(index) and isinstance(index[0], str) and re.fullmatch(r"\d{4}-\d\d", index[0]):
            months = pd.to_datetime(index, format="%Y-%m")
            # Water years are written alike, as in 2010-11, but have one label a year.
            return months if months.year.nunique() < months.nunique() else index
        if (stamps := as_stamps(on_real_calendar(index))) is not None:
            return stamps
    return index


def as_table(data: Any, name: str) -> pd.DataFrame:
    """A DataFrame, with a named index (and the decimal `year` of a time index) among its columns."""
    if isinstance(data, dict) and all(np.ndim(column) == 0 for column in data.values()):
        data = [data]
    try:
        table = data.to_dataframe() if hasattr(data, "to_dataframe") else pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise DataError(f"{name} must be a DataFrame of covariates: {error}") from None
    index = table.index
    extra = {level: index.get_level_values(level) for level in index.names if isinstance(level, str)}
    if isinstance(stamps := dated(index), pd.DatetimeIndex):
        extra["year"] = decimal_years(stamps)
    return table.assign(**{label: column for label, column in extra.items() if label not in table})


def select(table: pd.DataFrame, names: list[str], where: str) -> pd.DataFrame:
    """The named columns, complete, as floats or as text (factors)."""
    columns = {}
    for name in names:
        if (count := list(table.columns).count(name)) != 1:
            raise DataError(
                f"The formulas use {name!r}, but {where} has "
                f"{'several such columns' if count else 'no such column'}"
                f" (it has: {', '.join(map(str, table.columns)) or 'none'})."
            )
        column = table[name]
        if missing := int(column.isna().sum()):
            raise DataError(
                f"The covariate {name!r} has {plural(missing, 'missing value')} in {where}; "
                "fill them in, or leave those rows out."
            )
        kind = "categorical" if column.dtype == "category" else pd.api.types.infer_dtype(column)
        if kind in ("string", "categorical"):
            columns[name] = column.astype(str).to_numpy(dtype=object)
        else:
            columns[name] = as_floats(
                column.astype(float) if kind == "boolean" else column, f"the covariate {name!r}"
            )
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)))


def _check_levels(formula: str, covariates: pd.DataFrame) -> None:
    """Refuse factors with so many levels that the design matrix itself would not fit in memory."""
    import formulaic

    for term in formulaic.Formula(formula):
        columns = 1
        for factor in term.factors:
            used = covariates[sorted(formula_guard.columns_used(f"1 + {_as_written(factor)}"))]
            is_text = factor.eval_method.value == "lookup" and used.dtypes.iloc[0].kind != "f"
            if is_text or factor.expr.startswith("C("):
                columns *= len(used.drop_duplicates())
        remedy = "Merge some levels; if these are stations, use Regional; if numbers, leave C() out."
        check_size(columns, f"levels of {term}", MOST_TERMS, remedy)


def _as_written(factor: Any) -> str:
    return {"lookup": f"`{factor.expr}`", "python": f"{{{factor.expr}}}"}.get(factor.eval_method.value, "1")


class Design:
    """One parameter's formula.

    The model works on `basis`: a column of ones, then orthogonal columns of unit variance, so that neither
    the scale of covariates nor their correlation matters. The user's coefficients are `to_user @` those.
    """

    def __init__(self, formula: str, covariates: pd.DataFrame) -> None:
        import formulaic

        # Checked again here, since this is where a stored formula would run.
        self.columns = sorted(formula_guard.columns_used(formula))
        _check_levels(formula, select(covariates, self.columns, "data"))
        self._formula = formula
        self._spec = formulaic.ModelSpec.from_spec(formula, na_action="ignore")
        frame = self._evaluate(covariates)
        self._spec = frame.model_spec
        self.names = ["intercept" if c == "Intercept" else c.replace("/", " over ") for c in frame.columns]
        self.matrix = frame.to_numpy(dtype=float)
        self.to_user = self._orthogonalise()
        self.basis = self.matrix @ self.to_user
        self.basis[:, 0] = 1.0

    def at(self, covariates: pd.DataFrame) -> np.ndarray:
        """The design matrix at new covariates, for the user's coefficients."""
        return self._evaluate(covariates).to_numpy(dtype=float)

    def _evaluate(self, covariates: pd.DataFrame) -> Any:
        from formulaic.errors import DataMismatchWarning, FormulaicError

        try:
            with (
                warnings.catch_warnings(action="error", category=DataMismatchWarning),
                np.errstate(all="ignore"),
            ):
                frame = self._spec.get_model_matrix(covariates, context=formula_guard.context())
            finite = np.isfinite(frame.to_numpy(dtype=float)).all()
        except DataMismatchWarning:
            raise DataError(
                f"A factor in {self._formula!r} has a level that the fitted data did not."
            ) from None
        except (FormulaicError, ValueError, TypeError) as error:
            raise DataError(f"Cannot evaluate the formula {self._formula!r}: {error}") from None
        if not finite:
            raise DataError(f"The formula {self._formula!r} is not finite at some covariates.")
        return frame

    def _orthogonalise(self) -> np.ndarray:
        rows, columns = self.matrix.shape
        for name, spread in zip(self.names, np.ptp(self.matrix, axis=0), strict=True):
            if name.startswith(("sin(", "cos(", "np.sin(", "np.cos(")) and spread < 1e-8:
                raise DataError(
                    f"The term {name} is constant but for rounding: give it times within the year."
                )
        lengths = np.linalg.norm(self.matrix, axis=0)
        if columns and lengths.all():
            q, singular, axes = np.linalg.svd(self.matrix / lengths, full_matrices=False)
        if not columns or not lengths.all() or rows < columns or singular[-1] < 1e-11:
            raise DataError(
                f"The terms of {self._formula!r} ({', '.join(self.names) or 'none'}) cannot be told apart: "
                "one is "
                "constant, or a combination of others. Drop one (with cr or cc splines, start with '0 +')."
            )
        constant = q.sum(axis=0) / np.sqrt(rows)
        if constant @ constant < 1 - 1e-10:
            raise DataError(f"The formula {self._formula!r} needs an intercept: start it with '1 +'.")
        rotation = np.vstack([constant, np.linalg.svd(constant[None])[2][1:]]).T
        return axes.T / singular / lengths[:, None] @ rotation * np.sqrt(rows)
