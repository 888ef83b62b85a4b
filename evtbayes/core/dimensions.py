"""Draws of mu, sigma and xi that come with dimensions of their own, such as station or year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.core.covariates import as_table
from evtbayes.core.distribution import Distribution, Named
from evtbayes.core.observations import Observations
from evtbayes.core.return_curve import ExceedanceRate
from evtbayes.core.specification import Specification
from evtbayes.core.tail_model import NewData, TailModel
from evtbayes.errors import DataError, Note


@dataclass(frozen=True, eq=False)
class Dimensions:
    """A `Regression` whose places are the labels of the draws' dimensions."""

    dims: Mapping[str, tuple[str, ...]]  # of each parameter
    coords: Mapping[str, np.ndarray]
    spec: Specification
    thresholds: np.ndarray | None = None  # of a GPD, with the dimensions of mu

    @cached_property
    def covariates(self) -> pd.DataFrame | None:
        """See `Regression`."""
        if not self.coords:
            return None
        columns = {dim: _plain(self.coords[dim])[index] for dim, index in self.locate(None).design.items()}
        return pd.DataFrame(columns)

    def locate(self, at: Any) -> NewData:
        """`at` picks labels of some dimensions, and the others are kept whole."""
        table = None if at is None else as_table(at, "at")
        picked = [] if table is None else [dim for dim in self.coords if dim in table]
        if table is not None and self.coords and not (picked and len(table)):
            raise DataError(
                f"at and over pick among the draws' own labels: name one of {', '.join(self.coords)}."
            )
        kept = {dim: labels for dim, labels in self.coords.items() if dim not in picked}
        rows = len(table) if table is not None and picked else 1
        grid = np.indices((rows, *map(len, kept.values()))).reshape(1 + len(kept), -1)
        index = dict(zip(kept, grid[1:], strict=True))
        if table is not None and picked:
            table = table[picked]
            index |= {dim: self._positions(dim, table[dim].to_numpy())[grid[0]] for dim in picked}
        design = {dim: index[dim] for dim in self.coords}
        of_mu = tuple(design[dim] for dim in self.dims["mu"])
        thresholds = (
            None if self.thresholds is None else np.broadcast_to(self.thresholds[of_mu], grid.shape[1:])
        )
        return NewData(table, design, kept, thresholds)

    def _positions(self, dim: str, wanted: np.ndarray) -> np.ndarray:
        known = _plain(self.coords[dim])
        if self.coords[dim].dtype.kind == "M":
            wanted = pd.to_datetime(wanted).to_numpy(self.coords[dim].dtype)
        positions = pd.Index(known).get_indexer(_plain(wanted))
        if (positions < 0).any():
            raise DataError(
                f"The draws have no {dim} {wanted[positions < 0][0]}; they run from {known[0]} to "
                f"{known[-1]}."
            )
        return positions

    def fitted(self, rows: np.ndarray) -> NewData:
        """See `Regression`."""
        return NewData(design={dim: index[rows] for dim, index in self.locate(None).design.items()})

    def distribution(self, named: Named, new_data: NewData) -> Distribution:
        """See `Regression`."""

        def at_places(name: str) -> np.ndarray:
            return np.atleast_2d(named[name][tuple(new_data.design[dim] for dim in self.dims.get(name, ()))])

        frequencies = {"rate": at_places("rate")} if "rate" in named else {}
        family, sign = self.spec.family, self.spec.sign
        mu, sigma = sign * at_places("mu"), at_places("sigma")
        xi = at_places(family.shape.name) / family.shape.unit(sign) if family.shape else np.zeros((1, 1))
        return Distribution(family=family, sign=sign, mu=mu, sigma=sigma, xi=xi, frequencies=frequencies)


def _plain(labels: np.ndarray) -> np.ndarray:
    """As covariates are: floats, or text."""
    return labels.astype(float) if labels.dtype.kind in "fiu" else labels.astype(str).astype(object)


def match_labels(wanted: pd.Index, given: pd.Index, what: str) -> tuple[np.ndarray, Note | None]:
    """Where each of a model's labels is among those given (-1 if nowhere), and a note if that is a guess."""
    # Samplers and files turn some labels into text.
    if wanted.map(str).isin(given.map(str)).sum() > wanted.isin(given).sum():
        wanted, given = wanted.map(str), given.map(str)
    in_order = np.arange(len(wanted))
    if wanted.equals(given):
        return in_order, None
    if wanted.is_unique and given.is_unique and (given.isin(wanted).all() or wanted.isin(given).all()):
        return given.get_indexer(wanted), None
    both = f"The labels of {what} ({_listed(given)}) are not the model's ({_listed(wanted)})"
    if len(given) == len(wanted):
        # ArviZ numbers a dimension whose labels it was not told.
        if given.dtype.kind in "iu" and np.array_equal(np.sort(given), in_order):
            return np.argsort(given.to_numpy()), None
        if all(new == old for new, old in zip(given, wanted, strict=True) if new in wanted):
            text = f"{both}, so they are paired by position. If the order differs, give them the model's."
            return in_order, Note(text, "labels")
    cause = "they cannot be paired" if wanted.is_unique and given.is_unique else "some repeat"
    raise DataError(f"{both}, and {cause}. Keep the labels and the order of the model that was sampled.")


def _listed(labels: pd.Index) -> str:
    return ", ".join(map(str, labels[:4])) + (", ..." if len(labels) > 4 else "")


@dataclass(frozen=True)
class DrawnPeaks(TailModel):
    """A GPD whose rate is among the draws, if it is known at all. One value is then one exceedance."""

    typical_rate: float | None = None

    @property
    def rate(self) -> float:
        """The least of the typical rates."""
        if self.typical_rate is None:
            raise DataError("Return periods need a time scale: give rate=, the number of peaks a year.")
        return self.typical_rate

    def exceedance_rate(self, per: str, block_size: float | None = None) -> ExceedanceRate:
        """See `TailModel`."""
        exceedance_rate = super().exceedance_rate(per, block_size)
        return replace(exceedance_rate, parameter=None, single=True) if per == "value" else exceedance_rate


def tail_of_draws(
    observations: Observations,
    draws: Mapping[str, np.ndarray],
    dims: Mapping[str, tuple[str, ...]],
    coords: Mapping[str, np.ndarray],
) -> TailModel:
    """That of draws which come without a likelihood."""
    sign = observations.direction
    if observations.kind != "peaks":
        return TailModel(observations, Dimensions(dims, coords, observations.spec))
    thresholds = sign * (sign * draws["mu"]).max(axis=(0, 1))
    rate = float(np.median(draws["rate"], axis=(0, 1)).min()) if "rate" in draws else None
    return DrawnPeaks(observations, Dimensions(dims, coords, observations.spec, np.asarray(thresholds)), rate)
