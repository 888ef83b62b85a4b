"""What a program could rely on in the second release: its names, arguments, flags and answers.

`python -m tests.release.second`, run on commit 346fc9c, wrote pins-2.json and format-2.zip. Never run it
again, and never change the models here.
"""

import argparse
import contextlib
import io
import json
import tempfile
import warnings
import zipfile
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import evtbayes as eb
from evtbayes.cli import main
from tests.release import surface

HERE = surface.HERE
_rng = np.random.default_rng(346)
YEARS = pd.RangeIndex(1961, 2021, name="year")
GMST = pd.DataFrame({"gmst": np.linspace(0, 1.2, 60) ** 2}, YEARS)
FLOW = pd.Series(stats.genextreme.rvs(-0.1, 50, 8, 60, random_state=_rng), YEARS, name="flow")
MONTHS = pd.Series(_rng.gumbel(30, 8, 240), pd.date_range("2001", periods=240, freq="MS"))
TOP = pd.DataFrame(50 - 8 * np.log(_rng.exponential(size=(60, 3)).cumsum(axis=1)), YEARS)
DAYS = pd.date_range("2001", "2020-12-31", name="date")
DAILY = pd.Series(stats.genpareto.rvs(0.05, 0, 4, DAYS.size, random_state=_rng), DAYS, name="rain")
SEASON = "1 + cos(2 * pi * (month - 1) / 12)"
CALENDAR = pd.DataFrame({"month": DAYS.month, "decade": (DAYS.year - 2001) // 10}, DAYS)
SEASONAL = DAILY * np.exp(0.2 * np.cos(2 * np.pi * (DAYS.month.values - 1) / 12))
CLUSTERED = np.maximum(DAILY, 0.9 * DAILY.shift(1, fill_value=0))
CLAIMS = DAILY[DAILY > 12]
HISTORY = pd.DataFrame(
    {"first_year": [1900, 1861], "last_year": [1900, 1960], "count": [1, 99], "lower": [105, np.nan]}
).assign(upper=[125, 100])
STATIONS = pd.DataFrame({"altitude": np.linspace(0, 1400, 8)}, [f"S{i}" for i in range(8)])
REGION = pd.DataFrame(
    stats.genextreme.rvs(-0.1, 1, 0.3, (60, 8), random_state=_rng)
    * 40
    * np.exp(0.0004 * STATIONS["altitude"].to_numpy() + 0.1 * _rng.normal(size=8)),
    YEARS,
    STATIONS.index,
)
MU_DRAWS = xr.DataArray(
    _rng.normal([50, 60], 0.5, (4, 25, 2)), {"station": ["a", "b"]}, ("chain", "draw", "station")
)
WARM, YEAR_OF_MONTHS = {"at": {"gmst": 1.2}}, {"over": {"month": list(range(1, 13))}}

# name: (model, a level in its tail, where to ask)
MODELS = {
    "history": (lambda: eb.BlockMaxima(FLOW, history=HISTORY), 80, {}),
    "history trend": (lambda: eb.BlockMaxima(FLOW, history=HISTORY, mu="year"), 80, {"at": {"year": 2010}}),
    "rounded": (lambda: eb.BlockMaxima((FLOW / 5).round() * 5, rounding=5), 82.5, {}),
    "low floods": (lambda: eb.BlockMaxima(FLOW, censor_below=46), 80, {}),
    "dry years": (lambda: eb.BlockMaxima((65 - FLOW).clip(0), tail="lower", censor_below=0), 5, {}),
    "scaled": (lambda: eb.BlockMaxima(FLOW, data=GMST, scale_by="gmst"), 80, WARM),
    "fixed xi": (lambda: eb.BlockMaxima(FLOW, xi=0.1, block_size=365), 80, {}),
    "named prior": (lambda: eb.BlockMaxima(FLOW, prior="martins_stedinger"), 80, {}),
    "own prior": (lambda: eb.BlockMaxima(FLOW, prior={"sigma": eb.priors.lognormal(8, 0.2)}), 80, {}),
    "monthly": (lambda: eb.BlockMaxima(MONTHS, per_year=12), 70, {}),
    "rounded top k": (lambda: eb.TopK(TOP.round(), rounding=1, data=GMST, mu="gmst"), 80.5, WARM),
    "average": (lambda: eb.Peaks(DAILY, "average"), 40, {}),
    "average process": (lambda: eb.PointProcess(DAILY, "average", thresholds=[12, 16, 20]), 40, {}),
    "declustered": (lambda: eb.Peaks(CLUSTERED, 16, run=2), 40, {}),
    "claims": (lambda: eb.Peaks(CLAIMS, 16, years=20), 40, {}),
    "rate": (lambda: eb.Peaks(DAILY, 16, rate="1 + year"), 40, {"at": {"year": 2015}}),
    "seasons": (lambda: eb.Peaks(SEASONAL, 16, data=CALENDAR, sigma=SEASON, rate=SEASON), 40, YEAR_OF_MONTHS),
    "moving threshold": (
        lambda: eb.Peaks(DAILY + 2 * CALENDAR["decade"], 16 + 2.0 * CALENDAR["decade"]),
        40,
        {"at": {"threshold": 18}},
    ),
    "scaled process": (
        lambda: eb.PointProcess(DAILY, 16, data=CALENDAR, scale_by="decade"),
        40,
        {"at": {"decade": 1}},
    ),
}
OTHER_FITS = {
    "region": (lambda draws: eb.Regional(REGION).fit(draws, random_seed=1), 120, {}),
    "ungauged": (
        lambda draws: eb.Regional(REGION, STATIONS, mu="1 + altitude").fit(draws, random_seed=1),
        120,
        {"at": {"altitude": 500}},
    ),
    "draws": (lambda _: eb.from_draws(MU_DRAWS, 8, 0.1), 80, {}),
    "drawn peaks": (lambda _: eb.from_draws(30, MU_DRAWS / 10, 0.1, "gpd", rate=3), 50, {}),
}
COMMANDS = {
    "maxima": (FLOW, ""),
    "trend": (GMST.assign(flow=FLOW), "--column flow --mu 1+gmst --event 80 --against gmst=0"),
    "series": (DAILY, "--season JJA"),
    "topk": (DAILY, "--model topk --k 3 --separation 7D"),
    "peaks": (DAILY, "--model peaks --threshold 16 --layer 10 30"),
    "process": (DAILY, "--model process --threshold 16 --mu 1+year --at year=2015"),
    "truncated": (CLAIMS.reset_index(drop=True), "--column rain --model truncated --family gpd --lower 12"),
}


def flags():
    """By command, each flag with its number of values, its choices and its default."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = KeyboardInterrupt
        main([])
    commands = next(a for a in parse.call_args.args[0]._actions if a.dest == "command")
    return {
        name: {
            flag: [action.nargs, list(action.choices or []), action.default]
            for action in command._actions
            for flag in action.option_strings
        }
        for name, command in commands.choices.items()
    }


def _questions(result, level, where, lower_tail, **options):
    options |= where
    p = 0.0001 if lower_tail else 0.9999
    return {
        "return_level": lambda: result.return_level([10, 100], **options),
        "return_period": lambda: result.return_period(level, **options),
        "annual chance": lambda: result.exceedance_probability(level, per="year", **options),
        "quantile": lambda: result.quantile(p, **options),
        "shortfall": lambda: result.expected_shortfall(p, **options),
        "per_claim": lambda: result.layer_premium(5, level, **options),
        "per_year": lambda: result.layer_premium(5, level, "year", **options),
        "largest_claims": lambda: result.largest_claims(1, **options),
    }


def likelihood_answers(name):
    make, level, where = MODELS[name]
    mle = make().mle()
    more = {
        "params": lambda: mle.params,
        "se": lambda: mle.se,
        "loglik": lambda: mle.loglik,
        "profile": lambda: mle.return_level(100, **where),
    }
    return surface._numbers(_questions(mle, level, where, name == "dry years", method="delta") | more)


def posterior_answers(name, fit):
    _, level, where = (MODELS | OTHER_FITS)[name]
    more = {
        "design": lambda: fit.design_level(20, 0.1, **where),
        "endpoint": lambda: fit.endpoint(**where),
        "log_likelihood": lambda: fit.log_likelihood().mean(("chain", "draw"))[:5],
        "qq": lambda: eb.plots.qq_data(fit).tail(3),
        "points": lambda: eb.plots.return_level_data(fit, **where).observed.tail(3),
    }
    if where == WARM:
        more["attribution"] = lambda: fit.attribution(level, where["at"], {"gmst": 0})
    if isinstance(fit, eb.RegionalFit):
        more["growth"] = lambda: fit.growth_curve(100)
    # Of the clusters' single values the posterior is drawn anew, and is as random as any other.
    questions = _questions(fit, level, where, name == "dry years")
    drawn_anew = ("quantile", "shortfall", "per_claim") if name == "declustered" else ()
    return surface._numbers({key: ask for key, ask in (questions | more).items() if key not in drawn_anew})


def fit_of(name, draws, seed=1):
    if name in MODELS:
        return MODELS[name][0]().fit(draws, sampler="direct", random_seed=seed)
    return OTHER_FITS[name][0](draws)


def grid_answers(**options):
    maxima = xr.DataArray(REGION.to_numpy(), {"year": YEARS}, ("year", "cell"))
    trend = {"data": GMST, "mu": "gmst", "event": 120, "against": {"gmst": 0}} | WARM
    grids = {"plain": eb.fit_grid(maxima, "year", **options)}
    grids["trend"] = eb.fit_grid(maxima, "year", **trend, **options)
    return {
        name: {key: array.values.ravel().tolist() for key, array in grid.data_vars.items()}
        for name, grid in grids.items()
    }


def command_output(name):
    table, words = COMMANDS[name]
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as printed:
        table.to_csv(path := f"{folder}/in.csv")
        assert main(["fit", path, *words.split(), "--json", "--seed", "1"]) == 0
    return json.loads(printed.getvalue())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fits = {}
    with zipfile.ZipFile(HERE / "format-2.zip", "w", zipfile.ZIP_LZMA) as files:
        for name in MODELS | OTHER_FITS:
            short = fit_of(name, 25)
            with tempfile.NamedTemporaryFile() as file:
                short.save(file.name)
                files.write(file.name, f"{name}.nc")
            fits[name] = {"saved": posterior_answers(name, short), "text": repr(short)}
            if short.sampler != "given":
                draws = fit_of(name, 10_000).posterior.scalars
                quartiles = {
                    key: np.quantile(each, [0.25, 0.5, 0.75]).tolist() for key, each in draws.items()
                }
                fits[name]["quartiles"] = quartiles
            if name in MODELS:
                fits[name]["mle"] = likelihood_answers(name)
    pins = {
        "names": surface._names() | {"evtbayes.cli.main": surface.arguments(main)},
        "flags": flags(),
        "fits": fits,
        "grids": grid_answers(effective_draws=40_000),
        "commands": {name: command_output(name) for name in COMMANDS},
    }
    (HERE / "pins-2.json").write_text(json.dumps(pins))
