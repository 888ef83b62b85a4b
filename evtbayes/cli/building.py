"""From a file and the flags to a model."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from evtbayes import records
from evtbayes.cli.arguments import flag
from evtbayes.cli.stations import caution_on_peaks, end_to_end, pooled_note, station_of_rows
from evtbayes.core.formula_guard import columns_used
from evtbayes.errors import DataError, warn
from evtbayes.model import BlockMaxima, Peaks, PointProcess, TopK, TruncatedSample
from evtbayes.model.base import Model
from evtbayes.records.columns import values_and_stations
from evtbayes.records.names import find_column, is_station_name, time_part

_BLOCK_FLAGS = ("start_month", "season", "min_coverage", "block_size")
_DEFAULT_K, _DEFAULT_SEPARATION = 3, "7D"


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _read(options: Namespace) -> pd.DataFrame:
    reading = _given(
        options, "sep", "decimal", "dayfirst", "date_format", "missing", "header_line", "encoding", "sheet"
    )
    if reading.get("missing") == ["none"]:
        reading["missing"] = []
    for column, value in options.where or []:
        reading.setdefault("where", {}).setdefault(column, []).append(value)
    if options.column and not _given(options, "mu", "sigma", "xi"):
        # Faults in the other columns then do not matter.
        named = (options.time, options.censored, options.lower, options.upper, *(options.pool or []))
        reading["columns"] = options.column + [name for name in named if isinstance(name, str)]
    return records.read(options.file, **reading)


def _by_water_year(options: Namespace, table: pd.DataFrame) -> Namespace:
    """The options, less those that only spell out the water years which a peak file is known to have."""
    roles = table.attrs.get("roles", {})
    if "start_month" not in roles or options.model != "maxima":
        return options
    if options.start_month not in (None, roles["start_month"]):
        raise DataError(
            f"The file has only the peak of each water year, which starts in month {roles['start_month']}, "
            "so the maxima of other years are not known; leave out --start-month."
        )
    dated = options.time is not None and table[find_column(table, options.time)].dtype.kind == "M"
    implied = ["start_month", "min_coverage", *(["time"] if dated else [])]
    return Namespace(**vars(options) | dict.fromkeys(implied))


def build_model(options: Namespace) -> Model:
    """The model that the flags describe, on the values in the file."""
    table = _read(options)
    options = _by_water_year(options, table)
    formulas = _given(options, "mu", "sigma", "xi")
    covariates = set().union(*map(columns_used, formulas.values()))
    helpers = {
        name: table[find_column(table, column)]
        for name, column in _given(options, "censored", "lower", "upper").items()
        if isinstance(column, str)
    }
    others = [column.name for column in helpers.values()]
    if not options.column:  # a covariate is not the values, but a year may also be the time
        others += [
            c for c in table if c.lower() in {name.lower() for name in covariates} - {"year", options.time}
        ]
    if options.column and len(options.column) > 1 and options.model != "topk":
        raise DataError(f"--model {options.model} takes one --column; several are the ranks of --model topk.")
    pooled = [find_column(table, name) for name in options.pool or []]
    selecting = [find_column(table, name) for name, _ in options.where or []]
    # A column that chose the rows is not the values, but it may be the time or a part of it.
    others += [name for name in selecting if not (time_part(name) or table[name].dtype.kind == "M")]
    values, stations = values_and_stations(
        table, options.column, options.time, wide=options.model == "topk", aside=others + pooled
    )
    # Formulas may spell a column in any case, as --column may.
    known = {str(label).lower() for label in table}
    labels = {
        name: find_column(table, name) for name in covariates if name.lower() in known or name != "year"
    }
    stations = list(dict.fromkeys(stations + pooled))
    station = station_of_rows(table, stations, [*labels.values(), *pooled])
    if station.any():
        values.attrs["notes"].append(pooled_note(station))
    if options.units:
        values.attrs["units"] = options.units
    shared = _given(options, "family", "tail", "prior") | {name: c.to_numpy() for name, c in helpers.items()}
    if options.censored and shared["censored"].dtype.kind == "O":
        words = {"true": 1, "yes": 1, "false": 0, "no": 0}
        shared["censored"] = helpers["censored"].str.lower().map(words).to_numpy()
    if options.model == "truncated":
        if options.family is None:
            raise DataError(
                "--model truncated needs --family: gev, gumbel, gumbel_min, gpd, weibull or frechet."
            )
        return TruncatedSample(values, **(_given(options, "lower", "upper") | shared))
    data = pd.DataFrame({name: table[label] for name, label in labels.items()}, index=table.index)
    # A station's number is a name, not a quantity to have a trend in.
    numbered = [name for name, label in labels.items() if label in stations and is_station_name(label)]
    data = data.astype(dict.fromkeys(numbered, "category")).set_axis(values.index)
    if options.model in ("maxima", "topk"):
        return _block_model(options, values, data, station, shared | formulas)
    dated = isinstance(values.index, pd.DatetimeIndex)
    if options.threshold is None and not dated:
        raise DataError(f"--model {options.model} needs --threshold: a number, or auto.")
    timing = _given(options, "per_year", "years", "run")
    if station.any():
        caution_on_peaks(options, in_formula=bool(set(stations) & set(labels.values())))
        if options.years is None:
            rows, data, found = end_to_end(options, values, data, station)
            values, timing = values.iloc[rows].reset_index(drop=True), timing | found
            shared |= {name: shared[name][rows] for name in helpers}
    threshold = "auto" if options.threshold is None else options.threshold
    kind = Peaks if options.model == "peaks" else PointProcess
    return kind(values, threshold, data=data, **timing, **shared, **formulas)


def _block_model(
    options: Namespace, values: Any, data: pd.DataFrame, station: np.ndarray, arguments: dict[str, Any]
) -> Model:
    dated = isinstance(values.index, pd.DatetimeIndex)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if values.ndim == 1 and (dated or options.block_size):
        if options.censored:
            raise DataError("--censored needs a file with one maximum a row, and no dates.")
        values, data = _extract_by_station(options, values, data, station)
    elif unused := _given(options, *_BLOCK_FLAGS, "separation"):
        raise DataError(
            f"{flag(next(iter(unused)))} needs a series: one column of values, with dates (--time)."
        )
    elif (again := pd.MultiIndex.from_arrays([station, values.index]).duplicated()).any() and not (
        values.ndim == 1 and options.model == "topk" and values.index.nunique() == 1
    ):
        repeated = values.index[again][0]
        raise DataError(
            f"Several rows are for {repeated}, so they are not one block each. "
            "Give dates (--time), or --block-size, or one row a year."
        )
    elif values.ndim == 1 and options.model == "topk" and values.index.name == "year" and not again.any():
        raise DataError("The file has one value a year: use --model maxima, or name the ranks with --column.")
    if options.model == "maxima":
        return BlockMaxima(values, data=data, **arguments)
    return TopK(values, k=options.k, n=options.n, data=data, **arguments)


def _extract_by_station(
    options: Namespace, series: pd.Series, data: pd.DataFrame, station: np.ndarray
) -> tuple[Any, pd.DataFrame]:
    if not station.any():
        return _extract(options, series, data)
    parts = [_extract(options, series[station == i], data[station == i]) for i in range(station.max() + 1)]
    extremes, by_block = (pd.concat(part) for part in zip(*parts, strict=True))
    notes = dict.fromkeys(note for part, _ in parts for note in part.attrs["notes"])
    extremes.attrs = parts[0][0].attrs | {"notes": list(notes)}
    return extremes, by_block


def _extract(options: Namespace, series: pd.Series, data: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
    """The extremes of each block, and the covariates, which must not change within one."""
    blocks = _given(options, *_BLOCK_FLAGS)
    extremes: Any
    if options.model == "maxima":
        extremes = records.block_maxima(series, tail=options.tail, **blocks)
    else:
        if options.separation is None and options.block_size:
            raise DataError("Give --separation: the least number of steps between two independent events.")
        k = _DEFAULT_K if options.k is None else options.k
        separation = _DEFAULT_SEPARATION if options.separation is None else options.separation
        if options.k is None or options.separation is None:
            warn(
                f"Took {k} events a block, at least {separation} apart. "
                "Set --k and --separation to suit the record."
            )
        extremes = records.top_k(series, k, separation, tail=options.tail, **blocks)
    notes = dict.fromkeys([*series.attrs["notes"], *extremes.attrs["notes"]])
    extremes.attrs = series.attrs | extremes.attrs | {"name": series.name, "notes": list(notes)}
    by_block = pd.DataFrame(index=extremes.index)
    for name in data.columns.difference([extremes.index.name]):
        codes, levels = pd.factorize(data[name], use_na_sentinel=False)
        observed = pd.Series(codes, series.index, dtype=float).where(series.notna())
        low, high = (records.block_maxima(observed, tail=tail, **blocks) for tail in ("lower", "upper"))
        if not low.equals(high):
            raise DataError(
                f"The covariate {name!r} changes within a block. Give one value a block, "
                "or use --model process."
            )
        by_block[name] = levels[high[extremes.index].astype(int)]
    return extremes, by_block


def read_at(options: Namespace, model: Model) -> pd.DataFrame | None:
    """The rows of covariates that --at gives; None for a model without any."""
    covariates = model.problem.parameters.covariates
    if covariates is None:
        if options.at:
            raise DataError("--at needs a formula with covariates, such as --mu '1 + year'.")
        return None
    example = " ".join(f"{name}={column.iloc[-1]}" for name, column in covariates.items())
    rows = []
    for words in options.at or [[]]:
        pairs = [pair.partition("=") for word in words for pair in word.split(",")]
        row = {name.strip().lower(): value.strip() for name, _, value in pairs}
        if set(row) != {name.lower() for name in covariates} or len(row) != len(pairs):
            raise DataError(f"The levels depend on the covariates: give each once, as in --at {example}.")
        rows.append({name: row[name.lower()] for name in covariates})
    try:
        return pd.DataFrame(rows).astype({name: float for name in covariates.select_dtypes(float)})
    except ValueError as error:
        raise DataError(f"Cannot read --at ({error}); write it as in --at {example}.") from None
