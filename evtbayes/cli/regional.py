"""`--model regional`, from a long or a wide table; and showing a saved region."""

import json
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from textwrap import fill
from typing import Any

import pandas as pd

from evtbayes import records
from evtbayes._version import __version__
from evtbayes.answers import questions
from evtbayes.answers.display import formatted
from evtbayes.answers.periods import USUAL_PERIODS
from evtbayes.checks import as_probability, plural
from evtbayes.cli.advice import flag
from evtbayes.cli.arguments import given
from evtbayes.cli.places import in_words
from evtbayes.cli.reading import by_water_year, read_table, spelling_of_numbers
from evtbayes.core.formula_guard import columns_used
from evtbayes.errors import DataError, Note, kind_of, warn
from evtbayes.records.columns import values_and_stations
from evtbayes.records.names import find_column, is_station_name, is_time_name, listed, time_part
from evtbayes.regional import Regional, RegionalFit
from evtbayes.regional.inputs import LEAST_YEARS
from evtbayes.regional.region import Region
from evtbayes.regional.sites import label_text

_CUTTING = ("start_month", "season", "min_coverage")


def build_region(options: Namespace) -> Regional:
    maxima, stations = read_network(options)
    return Regional(maxima, stations, **given(options, "mu", "sigma", "tail", "prior", "link"))


def read_network(options: Namespace) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Years by stations, and any covariates. With --station the table is long; without, it is wide."""
    used = set().union(*map(columns_used, given(options, "mu", "sigma").values()))
    table = _read(options)
    options = by_water_year(_changed(options, model="maxima"), table)
    if options.station:
        series, stations = _from_long(options, table, set() if options.stations else used)
    else:
        series, stations = _from_wide(options, table), None
    if options.stations:
        stations = _read_stations(options, used, list(series))
    elif used and stations is None:
        raise DataError("Formulas need the covariates: give --stations FILE, with a row for each station.")
    attrs = next(iter(series.values())).attrs
    extremes = {name: _annual(options, name, record) for name, record in series.items()}
    if short := [name for name, record in extremes.items() if record.count() < LEAST_YEARS]:
        warn(
            f"Left out {plural(len(short), 'station')} of under {LEAST_YEARS} years: {listed(short)}.",
            "left_out",
        )
    maxima = pd.DataFrame({name: y for name, y in extremes.items() if name not in short}).sort_index()
    notes = [
        note for y in extremes.values() for note in y.attrs.get("notes", ()) if kind_of(note) != "columns"
    ]
    maxima.attrs = {"notes": list(dict.fromkeys(notes)), "units": options.units or attrs.get("units", "")}
    if options.station:
        maxima.attrs["name"] = next(iter(series.values())).name
    return maxima, stations


def _changed(options: Namespace, **changes: Any) -> Namespace:
    return Namespace(**vars(options) | changes)


def _read(options: Namespace) -> pd.DataFrame:
    if options.station:  # its stations and covariates are columns too
        return read_table(_changed(options, column=None))
    try:
        return read_table(options)
    except DataError:
        # A header of station numbers looks like a row of values.
        if options.header_line is None:
            with suppress(DataError):
                return read_table(_changed(options, header_line=1))
        raise


def _from_long(
    options: Namespace, table: pd.DataFrame, used: set[str]
) -> tuple[dict[str, pd.Series], pd.DataFrame | None]:
    if len(options.column or ()) > 1:
        raise DataError("With --station, one --column holds the values of all the stations.")
    station, labels = find_column(table, options.station), {name: find_column(table, name) for name in used}
    if table[station].hasnans:
        raise DataError(f"Some rows have no station in {station!r}; correct or remove them.")
    aside = [station, *labels.values(), *_selecting(options, table)]
    values, _ = values_and_stations(table, options.column, options.time, wide=False, aside=aside)
    if not isinstance(values.index, pd.DatetimeIndex) and values.index.name != "year":
        raise DataError(
            "A long table needs years or dates, to tell which values are concurrent; give --time."
        )
    groups = table.groupby(table[station].map(label_text), sort=False)
    for label in labels.values():
        if (varying := groups[label].nunique() > 1).any():
            raise DataError(
                f"The covariate {label!r} changes within station {varying.idxmax()}; give one value."
            )
    covariates = pd.DataFrame({name: groups[label].first() for name, label in labels.items()})
    series = {str(name): values.iloc[rows] for name, rows in groups.indices.items()}
    return series, covariates.rename_axis("station") if used else None


def _selecting(options: Namespace, table: pd.DataFrame) -> list[Any]:
    """The columns of --where, which are not values; but one of them may be the time."""
    names = [find_column(table, name) for name, _ in options.where or []]
    return [name for name in names if not (time_part(name) or table[name].dtype.kind == "M")]


def _from_wide(options: Namespace, table: pd.DataFrame) -> dict[str, pd.Series]:
    clock = options.time and find_column(table, options.time)
    aside = _selecting(options, table)
    rest = [
        name for name in table if name not in (clock, *aside) and not (time_part(name) or is_time_name(name))
    ]
    numeric = [name for name in rest if table[name].dtype.kind in "fiu"]
    names = options.column or [name for name in rest if table[name].dtype.kind != "M"]
    # In a wide table a name such as "station 1" heads values, but the bare word heads labels.
    labels = [name for name in rest if name not in numeric or (str(name).isalpha() and is_station_name(name))]
    if (labels := [name for name in labels if name in names]) or len(names) < 2:
        culprit = f", and {labels[0]!r} is not one" if labels else ""
        raise DataError(
            f"A network needs a column of numbers for each station{culprit}. "
            "If a column names the stations, give it with --station; otherwise choose them with --column."
        )
    values, _ = values_and_stations(table, names, options.time, wide=True, aside=aside)
    return {str(name): values[name] for name in values}


def _annual(options: Namespace, name: str, series: pd.Series) -> pd.Series:
    cutting = given(options, *_CUTTING)
    if isinstance(series.index, pd.DatetimeIndex):
        if not series.count():
            return pd.Series(dtype=float)
        try:
            extremes = records.block_maxima(series, tail=options.tail, **cutting)
        except DataError as error:
            raise DataError(f"Station {name}: {error}") from None
        own = [
            Note(f"{name}: {note}", kind_of(note))
            for note in extremes.attrs["notes"]
            if note not in series.attrs["notes"]
        ]
        extremes.attrs["notes"] = [*series.attrs["notes"], *own]
        return extremes
    if cutting:
        raise DataError(f"{flag(next(iter(cutting)))} needs series with dates (--time).")
    if series.index.has_duplicates:
        raise DataError(
            f"Station {name} has several rows for {series.index[series.index.duplicated()][0]}. Give one a "
            "year, or dates (--time); if a column names the stations, give it with --station."
        )
    return series


def _read_stations(options: Namespace, used: set[str], known: list[str]) -> pd.DataFrame:
    if not used:
        raise DataError("--stations holds covariates; give a formula too, such as --mu '1 + altitude'.")
    table = records.read(options.stations, **spelling_of_numbers(options))
    named = [name for name in table if str(name).lower() == (options.station or "station").lower()]
    names = table[(named or list(table))[0]].map(label_text).rename("station")
    # A number loses its leading zeros in a column, and keeps them in a header.
    names = names.replace({name.lstrip("0"): name for name in known if name.lstrip("0") not in known})
    return pd.DataFrame({name: table[find_column(table, name)] for name in used}).set_axis(names)


def sites_of(options: Namespace, region: Region) -> pd.DataFrame | None:
    """The rows of --at. Refuses bad questions, for which it needs no draws."""
    if unasked := given(options, "event", "layer"):
        raise DataError(f"{flag(next(iter(unasked)))} is not for a region; ask its fit in Python.")
    known, rows = region.sites.table, list[dict[str, Any]]()
    names = {name.lower(): name for name in ("station", *known)}
    for words in options.at or []:
        pairs = [pair.partition("=") for word in words for pair in word.split(",")]
        rows.append({names.get(name.strip().lower(), ""): value.strip() for name, _, value in pairs})
        if "" in rows[-1] or len(rows[-1]) < len(pairs):
            site = (
                " ".join(f"{name}={column.iloc[0]}" for name, column in known.items()) or "station=ungauged"
            )
            raise DataError(f"Cannot read --at. Give station=NAME, or an ungauged site, as in --at {site}.")
    try:
        at = pd.DataFrame(rows)
        at = at.assign(**{name: at[name].map(float) for name in known.select_dtypes(float) if name in at})
    except ValueError as error:
        raise DataError(f"Cannot read --at: {error}.") from None
    as_probability(options.prob)
    questions.return_level(
        region.tail, options.periods or USUAL_PERIODS, questions.Where(at if rows else None)
    )
    return at if rows else None


def levels_of(fit: RegionalFit, options: Namespace) -> list[dict[str, Any]]:
    """An entry for each station, or each --at, and each period. Writes any report."""
    at, periods = sites_of(options, fit.model.region), options.periods or USUAL_PERIODS
    levels = fit.return_level(periods, options.prob, at)
    table = levels.to_dataframe(["station" if at is None else "at", "period"]).reset_index()
    if options.report:
        fit.report(options.report, periods, options.prob, at, options.title)
    answers = ["period", *map(str, levels.data_vars)]
    places = table.drop(columns=[*answers, *["at"] * (at is not None)]).to_dict("records")
    return [{"at": place} | row for place, row in zip(places, table[answers].to_dict("records"), strict=True)]


def as_output(
    fit: RegionalFit, options: Namespace, levels: list[dict[str, Any]], warnings: Sequence[str]
) -> str:
    """Text for the terminal, or JSON."""
    observations, parameters = fit.posterior.observations, fit.regional_parameters(options.prob)
    growth = fit.growth_curve(options.periods or USUAL_PERIODS, options.prob).to_dataframe()
    if options.json:
        content = {
            "model": "regional",
            **{name: getattr(observations, name) for name in ("family", "tail", "units", "period_unit")},
            "link": fit.link,
            "n": observations.values.size,
            "stations": len(fit.posterior.coords["station"]),
            "effective_stations": fit.effective_stations,
            "prob": options.prob,
            "parameters": parameters.to_dict("index"),
            "growth_curve": growth.reset_index().to_dict("records"),
            "return_levels": levels,
            "notes": fit.model.notes,
            "warnings": list(warnings),
            "warning_kinds": list(map(kind_of, warnings)),
            "sampler": fit.sampler,
            "diagnostics": fit.diagnostics,
            "seed": fit.random_seed,
            "version": __version__,
        }
        # JSON has no infinity.
        return json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None), indent=2)
    facts = fit.describe() | {"seed": str(fit.random_seed)}
    notes = (
        fit.model.notes if len(fit.model.notes) < 9 else [*fit.model.notes[:6], "--json has further notes."]
    )
    lines = [facts.pop("model"), *(f"  {line}" for line in (*notes, *map(": ".join, facts.items())))]
    labels = [f"{_site(entry['at'])}: {entry['period']:.12g}-year level" for entry in levels]
    tables = (
        parameters,
        growth.rename(lambda period: f"{period:.12g}-year growth"),
        pd.DataFrame(levels, labels),
    )
    table = pd.concat(tables).drop(columns=["at", "period"]).rename(columns={"estimate": "median"})
    relation = "over" if fit.link == "log" else "less"
    legend = (
        f"Posterior medians with {100 * options.prob:g}% credible intervals. Growth is a typical station's "
        f"level {relation} its mean. The predictive level allows for the uncertainty of the parameters."
        + f" Levels are in {observations.units}."
        * bool(observations.units)
    )
    heading = "\n".join(fill(line, 100, subsequent_indent="    ") for line in lines)
    body = formatted(table.reset_index(drop=True)).set_axis(table.index).to_string()
    after = (
        fill(text, 100, break_on_hyphens=False) for text in (legend, *(f"Warning: {m}" for m in warnings))
    )
    return "\n\n".join([heading, body, *after])


def _site(place: dict[str, Any]) -> str:
    if place.get("gauged", True):
        return str(place["station"])
    return in_words({name: value for name, value in place.items() if name != "gauged"}).removeprefix(
        "station="
    )
