"""The laws at gauged stations and at ungauged sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.core.covariates import Design, as_table, select
from evtbayes.core.distribution import Distribution, Named
from evtbayes.core.tail_model import NewData
from evtbayes.errors import DataError, warn
from evtbayes.families import FAMILIES
from evtbayes.regional.estimates import Link

UNGAUGED = "ungauged"


def label_text(label: Any) -> str:
    """7, 7.0 and "7" name the same station."""
    return str(int(label)) if isinstance(label, float | np.floating) and label.is_integer() else str(label)


@dataclass(frozen=True, eq=False)
class Sites:
    """A `Regression` over stations. Any other site has the region's law, plus an effect drawn for it."""

    names: np.ndarray
    table: pd.DataFrame  # the covariates that the formulas use, for each station
    formulas: Mapping[str, str]  # of the level and the dispersion
    link: Link
    sign: int

    @cached_property
    def designs(self) -> dict[str, Design]:
        return {part: Design(formula, self.table) for part, formula in self.formulas.items()}

    def coefficient_names(self, part: str) -> list[str]:
        return [f"{part}_{term}" for term in self.designs[part].names]

    @cached_property
    def covariates(self) -> pd.DataFrame:
        return pd.DataFrame({"station": self.names, "gauged": True}).join(self.table)

    def fitted(self, rows: np.ndarray) -> NewData:
        return NewData(design={"station": rows})

    def locate(self, at: Any) -> NewData:
        """A row of `at` that names a station is that station, and any other is an ungauged site."""
        if at is None:
            return NewData(design={"station": np.arange(len(self.names))}, dims={"station": self.names})
        table, used = as_table({"station": at} if isinstance(at, str) else at, "at"), list(self.table)
        if not len(table) or not (used or "station" in table or table.columns.empty):
            raise DataError(
                f"This region has no formulas, so at= is a station: {{'station': {str(self.names[0])!r}}}, "
                f"or {{'station': {UNGAUGED!r}}} for any other site in it."
            )
        labels = table["station"] if "station" in table else [UNGAUGED] * len(table)
        texts = np.array([UNGAUGED if pd.isna(label) else label_text(label) for label in labels], object)
        rows = pd.Index(map(label_text, self.names)).get_indexer(texts)
        new, described = rows < 0, any(name in table for name in used)
        if (unknown := texts[new & (texts != UNGAUGED)]).size and not described:
            remedy = f"give its {', '.join(used)}" if used else f"name it {UNGAUGED!r}"
            raise DataError(f"The region has no station {unknown[0]}. For an ungauged site, {remedy}.")
        shown = pd.DataFrame({"station": texts if new.any() else self.names[rows], "gauged": ~new})
        if not described and not new.any():
            return NewData(shown, {"station": rows})
        covariates = self._covariates_at(table, rows)
        self._warn_if_outside(covariates)
        design = {part: design.at(covariates) for part, design in self.designs.items()}
        return NewData(shown.join(covariates), {"station": rows} | design)

    def _covariates_at(self, table: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
        """A gauged station may leave its covariates blank, but cannot be given others."""
        known = self.table.iloc[rows].reset_index(drop=True)
        given = table.reset_index(drop=True)
        for name in set(known) & set(given):
            if (blank := given[name].isna() & (rows >= 0)).any():
                given[name] = given[name].astype(object).mask(blank, known[name])
        found = select(given, list(known), "at")
        for name, column in found.items():
            numbers = column.dtype.kind == known[name].dtype.kind == "f"
            same = np.isclose(column, known[name], atol=0) if numbers else column == known[name]
            if (moved := rows[(rows >= 0) & ~np.asarray(same)]).size:
                raise DataError(
                    f"at gives station {self.names[moved[0]]} another {name} than it has. Name the station "
                    "alone for its own answer, or leave the name out for an ungauged site."
                )
        return found

    def _warn_if_outside(self, covariates: pd.DataFrame) -> None:
        for name, known in self.table.select_dtypes(float).items():
            low, high, asked = known.min(), known.max(), covariates[name]
            if (far := asked[~asked.between(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low)]).size:
                text = (
                    f"The stations' {name} runs from {low:z.6g} to {high:z.6g}, so a site with "
                    f"{far.iloc[0]:z.6g} is far outside the region: its answer rests on the formula alone."
                )
                warn(text, "outside_region")

    def distribution(self, named: Named, new_data: NewData) -> Distribution:
        rows = new_data.design["station"]
        mu, sigma, xi = (named[name][rows] for name in ("mu", "sigma", "xi"))
        if (new := rows < 0).any():
            level, dispersion = (
                new_data.design[part][new] @ np.array([named[name] for name in self.coefficient_names(part)])
                + named[f"ungauged_{part}_effect"]
                for part in self.designs
            )
            mu[new], sigma[new] = self.link.parameters(level, dispersion)
            xi[new] = named["regional_xi"] + named["ungauged_xi_effect"]
        return Distribution(family=FAMILIES["gev"], sign=self.sign, mu=self.sign * mu, sigma=sigma, xi=xi)
