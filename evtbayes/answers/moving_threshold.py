"""Where a threshold that follows the covariates stands at other covariates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from evtbayes.core.tail_model import TailModel

# Of the median excess: a threshold that strays further from its regression follows the covariates loosely.
_LOOSE = 0.1


class Followed(NamedTuple):
    thresholds: np.ndarray
    is_loose: bool


def follows_covariates(tail: TailModel) -> bool:
    """Whether the places of a model have a column `threshold`."""
    observations = tail.observations
    return observations.kind == "peaks" and observations.scheme.thresholds is not None and not tail.labels


def followed(tail: TailModel, before: pd.DataFrame, after: pd.DataFrame) -> Followed:
    """The thresholds of the rows `before`, once their other covariates are changed to those of `after`.

    The model keeps the threshold of each peak, and not the rule that gave it, so the rule is found by least
    squares. Whatever the covariates do not explain, such as a season, stays with its row.
    """
    observations = tail.observations
    known = pd.DataFrame(tail.regression.covariates).head(observations.row_count)
    if (seen := _seen_thresholds(known, after)) is not None:
        return Followed(seen, is_loose=False)
    terms, thresholds = _terms(tail, known), known["threshold"].to_numpy()
    deviations = np.where(np.ptp(terms, axis=0) > 0, terms.std(axis=0), np.inf)
    columns = np.column_stack([(terms - terms.mean(axis=0)) / deviations, np.ones(len(known))])
    if observations.when is not None and len(known) > 60:
        # Made small, so that a covariate which is itself the season takes its effect before these do.
        columns = np.column_stack([columns, 1e-4 * _season_terms(observations.when)])
    slopes = np.linalg.lstsq(columns, thresholds, rcond=1e-10)[0]
    change = (_terms(tail, after) - _terms(tail, before)) / deviations @ slopes[: deviations.size]
    stray = (thresholds - columns @ slopes).std()
    is_loose = stray > _LOOSE * np.median(np.abs(observations.values - thresholds))
    return Followed(before["threshold"].to_numpy() + change, bool(is_loose))


def _seen_thresholds(known: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray | None:
    """If the covariates decide the threshold, and the record has each of these rows."""
    names, pairs = [name for name in known if name != "threshold"], known.drop_duplicates()
    if not names or pairs.duplicated(names).any():
        return None
    seen = rows[names].astype(known[names].dtypes).merge(pairs, "left", names)["threshold"]
    return None if seen.isna().any() else seen.to_numpy()


def _terms(tail: TailModel, rows: pd.DataFrame) -> np.ndarray:
    """The numeric covariates themselves, and the terms of the formulas."""
    places = tail.regression.locate(rows)
    numbers = pd.DataFrame(places.table).drop(columns="threshold").select_dtypes(float)
    return np.column_stack(
        [numbers, *(terms for name, terms in places.design.items() if name != "threshold")]
    )


def _season_terms(when: np.ndarray) -> np.ndarray:
    """The months, and the first harmonics of the year."""
    starts = (np.floor(when) - 1970).astype(int).astype("M8[Y]")
    days = ((starts + np.timedelta64(1, "Y")).astype("M8[D]") - starts.astype("M8[D]")).astype(int)
    dates = starts.astype("M8[D]") + (when % 1 * days + 1e-6).astype(int).astype("m8[D]")
    angles = 2 * np.pi * np.outer(when, np.arange(1, 5))
    return np.column_stack(
        [np.eye(12)[dates.astype("M8[M]").astype(int) % 12], np.cos(angles), np.sin(angles)]
    )
