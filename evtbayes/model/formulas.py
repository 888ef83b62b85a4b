"""Reading the formulas of a model, and the covariates that they name."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.checks import as_number
from evtbayes.core.covariates import as_table, select
from evtbayes.core.formula_guard import columns_used
from evtbayes.core.observations import FAMILIES
from evtbayes.errors import DataError
from evtbayes.model.inputs import check_aligned, index_of


@dataclass(frozen=True)
class Formulas:
    texts: dict[str, str]
    fixed_xi: float | None
    table: pd.DataFrame | None  # with a row for each value as given

    @property
    def names(self) -> list[str]:
        return sorted(set().union(*map(columns_used, self.texts.values())))

    def covariates(self, rows: np.ndarray) -> pd.DataFrame | None:
        if self.table is None:
            return None
        covariates = select(self.table.iloc[rows], self.names, "data")
        for name, column in covariates.items():
            is_text = column.dtype.kind != "f" and self.table[name].dtype != "category"
            if is_text and pd.to_numeric(column, errors="coerce").notna().mean() > 0.5:
                raise DataError(
                    f"The covariate {name!r} holds numbers as text. Convert it with pd.to_numeric, "
                    "or with .astype('category') if it is a factor."
                )
        return covariates

    def fields(self, rows: np.ndarray) -> dict[str, Any]:
        """Those of `Observations`."""
        return {"formulas": self.texts, "fixed_xi": self.fixed_xi, "covariates": self.covariates(rows)}


def fixed_shape(xi: Any, family: str) -> float:
    if not FAMILIES[family].free[2]:
        raise DataError(f"The {FAMILIES[family].label} family has no xi to fix; leave family= or xi= out.")
    if (shape := as_number(xi, "xi")) <= -1:
        raise DataError(f"A fixed xi must be above -1, not {xi!r}.")
    return shape


def read_formulas(x: Any, data: Any, size: int, family: str, **formulas: Any) -> Formulas:
    """Without `data`, x's index serves. A number for xi fixes it."""
    given = {name: text for name, text in formulas.items() if text is not None}
    fixed_xi = fixed_shape(given.pop("xi"), family) if isinstance(given.get("xi"), Real) else None
    if not all(isinstance(text, str) for text in given.values()):
        raise DataError(
            "mu=, sigma= and xi= take formulas, such as '1 + year', and xi= a number. Priors go in prior=."
        )
    given = {name: text for name, text in given.items() if text.strip() != "1"}
    if "scale_by" in given and given.keys() & {"mu", "sigma"}:
        raise DataError("scale_by= moves mu and sigma together, so leave out mu= and sigma=.")
    if not given:
        return Formulas({}, fixed_xi, None)
    if data is None:
        if (index := index_of(x)) is None:
            raise DataError(
                "Formulas need the covariates: give data=, a DataFrame with a row for each value."
            )
        data = pd.DataFrame(index=index)
    table = as_table(data, "data")
    check_aligned(data if isinstance(data, pd.DataFrame) else table, x, size, "data")
    return Formulas(given, fixed_xi, table)
