"""The covariates at which a command asks its questions: --at and --against."""

import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from evtbayes.answers.questions import Where
from evtbayes.core.tail import Tail
from evtbayes.errors import DataError


class Place(NamedTuple):
    """Covariates as they are named in the output, and the rows that they stand for."""

    named: dict[str, Any]
    rows: pd.DataFrame | None = None
    whole_year: bool = False  # the rows are its seasons

    @property
    def where(self) -> Where:
        return Where(over=self.rows) if self.whole_year else Where(at=self.rows)


def places_of(tail: Tail, at: Sequence[Sequence[str]] | None) -> list[Place]:
    """One for each --at. By default the last whole year, or the latest row, or all of the draws' labels."""
    known = tail.regression.covariates
    if known is None:
        if at:
            raise DataError("--at needs a formula with covariates, such as --mu '1 + year'.")
        return [Place({})]
    if not at:
        return [_place(tail, {} if tail.seasons is not None or _is_labelled(tail) else _latest(known))]
    places = [_place(tail, _read(words, known, "--at")) for words in at]
    if len({(place.whole_year, frozenset(() if place.whole_year else place.named)) for place in places}) > 1:
        raise DataError("Each --at must name the same covariates; ask for the others in another command.")
    return places


def compared_with(tail: Tail, place: Place, against: Sequence[str]) -> Place:
    """`place`, with the covariates of --against in place of its own."""
    known = tail.regression.covariates
    if known is None:
        raise DataError(
            "--event compares two values of a covariate; give a formula, such as --mu '1 + gmst'."
        )
    if place.rows is None:
        raise DataError("Give the covariates of the event with --at.")
    other = _place(tail, place.named | _read(against, known, "--against"))
    if other.whole_year != place.whole_year:
        raise DataError("--at and --against must both be for whole years, or both for one season.")
    return other


def joined(places: Sequence[Place]) -> list[Where]:
    """The fewest questions that answer for all the places, in order."""
    if places[0].whole_year or places[0].rows is None:
        return [place.where for place in places]
    return [Where(at=pd.concat([place.rows for place in places], ignore_index=True))]


def in_words(named: dict[str, Any]) -> str:
    """As in "year=2030, site=A"."""
    return ", ".join(_pairs(named))


def _pairs(named: dict[str, Any]) -> list[str]:
    return [f"{name}={v:z.10g}" if isinstance(v, float) else f"{name}={v}" for name, v in named.items()]


def _is_labelled(tail: Tail) -> bool:
    """Whether the draws have dimensions of their own, such as stations, over which answers run."""
    try:
        return bool(tail.regression.locate(None).dims)
    except DataError:
        return False


def _latest(known: pd.DataFrame) -> dict[str, Any]:
    dated = "year" in known and known["year"].dtype.kind == "f"
    rows = known.sort_values("year", kind="stable").round({"year": 3}) if dated else known
    return rows.tail(1).to_dict("records")[0]


def _example(known: pd.DataFrame, flag: str) -> str:
    return f"{flag} {shlex.join(_pairs(_latest(known)))}"


def _read(words: Sequence[str], known: pd.DataFrame, flag: str) -> dict[str, Any]:
    names, named = {name.lower(): name for name in known}, dict[str, Any]()
    for pair in (pair for word in words for pair in word.split(",")):
        label, _, text = (part.strip() for part in pair.partition("="))
        name = label if label in known else names.get(label.lower())
        if name is None or name in named:
            raise DataError(
                f"Cannot read {flag} {pair!r}: name covariates of the model, each once, as in "
                f"{_example(known, flag)}."
            )
        named[name] = text
        if known[name].dtype.kind == "f":
            named[name] = float(pd.to_numeric(text, errors="coerce"))
            if not np.isfinite(named[name]):
                raise DataError(f"Cannot read {flag} {pair!r}: give a number, as in {_example(known, flag)}.")
    return {name: named[name] for name in known if name in named}


def _place(tail: Tail, named: dict[str, Any]) -> Place:
    known = tail.regression.covariates
    assert known is not None
    if _is_labelled(tail):
        return Place(named, pd.DataFrame([named]) if named else None)
    if (seasons := tail.seasons) is not None:
        rows = seasons.assign(**named)
        if isinstance(year := named.get("year"), float) and year.is_integer():
            rows["year"] = year + seasons["year"] % 1
        before, after = _seasonal_terms(tail, seasons), _seasonal_terms(tail, rows)
        # A threshold that still moves does not make a year of a law that is held at one season.
        if after >= before or {name for name, _ in after} - {"threshold"}:
            # What holds all year, such as a station, is part of the answer's name also if it was not asked.
            steady = {name: value for name, value in _latest(rows).items() if rows[name].nunique() == 1}
            return Place(steady | named, rows, whole_year=True)
    if len(named) < known.shape[1]:
        raise DataError(
            f"The levels depend on the covariates: give each once, as in {_example(known, '--at')}."
        )
    return Place(named, pd.DataFrame([named]))


def _seasonal_terms(tail: Tail, year: pd.DataFrame) -> set[tuple[str, int]]:
    """The columns of the design that change through `year` as they do in `Tail.seasons`."""
    within, overall = (tail.regression.locate(rows).design for rows in (year, tail.regression.covariates))
    return {
        (name, int(column))
        for name in within
        for column in np.flatnonzero(np.ptp(within[name], axis=0) > np.ptp(overall[name], axis=0) / 2)
    }
