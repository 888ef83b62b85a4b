"""What a program could rely on in the first release: its names, arguments, flags and answers.

`python -m tests.release.surface`, run on commit 5d5ab78, wrote pins.json and format-1.zip. Never run it
again.
"""

import argparse
import inspect
import json
import pkgutil
import tempfile
import warnings
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np

import evtbayes as eb
from evtbayes.cli import main
from tests.catalogue import AT, CATALOGUE

HERE = Path(__file__).parent


def arguments(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def flags():
    """The flags of `evtbayes fit`, each with its number of values and its choices."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = KeyboardInterrupt
        main([])
    commands = next(a for a in parse.call_args.args[0]._actions if a.dest == "command")
    return {
        flag: [action.nargs, list(action.choices or [])]
        for action in commands.choices["fit"]._actions
        for flag in action.option_strings
    }


def _questions(result, level, **options):
    options |= {"at": AT}
    return {
        "return_level": lambda: result.return_level([10, 100], **options),
        "return_period": lambda: result.return_period(level, **options),
        "quantile": lambda: result.quantile([0.9999], block_size=365, **options),
        "low_quantile": lambda: result.quantile([0.0001], block_size=365, **options),
        "exceedance": lambda: result.exceedance_probability(level, block_size=365, **options),
        "shortfall": lambda: result.expected_shortfall(0.9999, block_size=365, **options),
        "mean_excess": lambda: result.mean_excess(level, block_size=365, **options),
        "per_claim": lambda: result.layer_premium(5, level, block_size=365, **options),
        "per_year": lambda: result.layer_premium(5, level, "year", **options),
        "largest_claims": lambda: result.largest_claims(1, **options),
    }


def _numbers(questions):
    found = {}
    for name, ask in questions.items():
        try:
            answer = ask()
        except eb.DataError:
            continue
        for column, values in answer.items() if hasattr(answer, "items") else [("", answer)]:
            found[f"{name} {column}".strip()] = np.ravel(values).astype(float).tolist()
    return found


def _level(model):
    """Among the data, and in the tail that is fitted."""
    return float(np.nanquantile(model.values, 0.1 if np.nanmean(model.values) < 0 else 0.9))


def likelihood_answers(model):
    mle = model.mle()
    plain = {"params": lambda: mle.params, "se": lambda: mle.se, "loglik": lambda: mle.loglik}
    profile = {"profile": lambda: mle.return_level(100, at={k: v[:1] for k, v in AT.items()})}
    return _numbers(_questions(mle, _level(model), method="delta") | plain | profile)


def posterior_answers(fit):
    more = {
        "design": lambda: fit.design_level(2, 0.1, at=AT),
        "endpoint": lambda: fit.endpoint(at=AT),
        "unseen": fit.unseen,
        "log_likelihood": lambda: fit.log_likelihood().mean(("chain", "draw"))[:5],
        "replicates": lambda: np.nanmedian(fit.posterior_predictive()),
        "prior": lambda: fit.model.prior_predictive(100, at=AT, draws=200)["estimate"],
        "qq": lambda: eb.plots.qq_data(fit).tail(3),
        "density": lambda: eb.plots.density_data(fit).fitted.tail(2),
        "points": lambda: eb.plots.return_level_data(fit).observed.tail(3),
    }
    return _numbers(_questions(fit, _level(fit.model)) | more)


def _names():
    lines = (HERE.parents[1] / "docs" / "api.md").read_text().splitlines()
    paths = [line[4:] for line in lines if line.startswith("::: ")] + ["evtbayes", "evtbayes.priors"]
    names = {}
    while paths:
        found = resolve(path := paths.pop())
        names[path] = arguments(found) if callable(found) else None
        if inspect.ismodule(found):
            paths += [f"{path}.{name}" for name in found.__all__]
        elif inspect.isclass(found):
            own = [vars(base) for base in found.__mro__ if base.__module__.startswith("evtbayes")]
            paths += {f"{path}.{name}" for members in own for name in members if name[0] != "_"}
    return dict(sorted(names.items()))


def resolve(path):
    """As a program finds it: `records.history` is a function, although a module has that name too."""
    parent, _, name = path.rpartition(".")
    if parent and inspect.isfunction(found := getattr(pkgutil.resolve_name(parent), name, None)):
        return found
    return pkgutil.resolve_name(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    models = {}
    with zipfile.ZipFile(HERE / "format-1.zip", "w", zipfile.ZIP_LZMA) as files:
        for name, (make, _) in CATALOGUE.items():
            short = make().fit(draws=25, sampler="direct", random_seed=1)
            with tempfile.NamedTemporaryFile() as file:
                short.save(file.name)
                files.write(file.name, f"{name}.nc")
            long = make().fit(draws=10_000, sampler="direct", random_seed=1).idata["posterior"]
            models[name] = {
                "mle": likelihood_answers(make()),
                "saved": posterior_answers(short),
                "text": repr(short),
                "quartiles": {k: np.quantile(v, [0.25, 0.5, 0.75]).tolist() for k, v in long.items()},
            }
    (HERE / "pins.json").write_text(json.dumps({"names": _names(), "flags": flags(), "models": models}))
