"""Saved fits: one netCDF file of numbers and JSON text. docs/saving.md gives the format."""

import hashlib
import json
import os
from dataclasses import asdict, fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from evtbayes.errors import DataError
from evtbayes.files import replacing
from evtbayes.formulas.variate import Array
from evtbayes.model import priors
from evtbayes.model.joint_prior import Choice
from evtbayes.model.maxima import BlockMaxima, TopK
from evtbayes.model.peaks import Peaks, PointProcess
from evtbayes.model.sample import Sample
from evtbayes.model.truncated import TruncatedSample
from evtbayes.results.fit import Fit, Trace

FORMAT = 1

_MODELS = {cls.__name__: cls for cls in (BlockMaxima, TopK, Peaks, PointProcess, TruncatedSample)}
_PRIORS = {
    cls.__name__: cls
    for cls in (
        priors.Normal,
        priors.LogNormal,
        priors.MartinsStedinger,
        priors.PenalisedComplexity,
        priors.ColesTawn,
    )
}
_CHECKED_GROUPS = ("posterior", "sample_stats", "evtbayes")


class SavedPrior(priors.Marginal):
    """A PyMC prior from a file: its draws and text, and if it can be rebuilt, its density."""

    def __init__(self, record: dict[str, Any], draws: np.ndarray) -> None:
        self.record, self.draws = record, draws
        self.support = float(record["support"][0]), float(record["support"][1])
        if record["recipe"] is None:
            self.lost = (
                f"This model cannot be fitted again: its prior {self!r} could not be saved as plain numbers. "
                "Build the model anew with that prior."
            )

    def __repr__(self) -> str:
        return str(self.record["text"])

    @cached_property
    def _rebuilt(self) -> priors.Marginal:
        if self.lost:
            raise DataError(self.lost)
        from evtbayes.model.pymc_prior import rebuild

        return rebuild(self.record["recipe"])

    def logp(self, x: Array, xp: Any) -> Array:
        return self._rebuilt.logp(x, xp)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.choice(self.draws, count)


def _write_prior(prior: Any, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    if is_dataclass(prior) and not isinstance(prior, type):
        return {"kind": type(prior).__name__, "arguments": asdict(prior)}
    key = f"prior_{len(arrays)}"
    arrays[key] = prior.draws
    return prior.record | {"kind": "PyMC", "draws": key}


def _read_prior(record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
    if record["kind"] == "PyMC":
        return SavedPrior(record, arrays[record["draws"]])
    return _PRIORS[record["kind"]](**record["arguments"])


def _digest(text: str, groups: dict[str, dict[str, np.ndarray]]) -> str:
    digest = hashlib.sha256(text.encode())
    for group in _CHECKED_GROUPS:
        for _, array in sorted(groups[group].items()):
            digest.update(np.ascontiguousarray(array, dtype="<f8").tobytes())
    return digest.hexdigest()


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    model, trace = fit.model, fit._trace
    content = {field.name: getattr(model._sample, field.name) for field in fields(Sample)}
    covariates = content.pop("covariates")
    arrays = {name: value for name, value in content.items() if isinstance(value, np.ndarray)}
    columns = []
    for name, column in () if covariates is None else covariates.items():
        codes, levels = (column.to_numpy(), None) if column.dtype.kind == "f" else pd.factorize(column)
        columns.append({"name": name, "levels": None if levels is None else list(levels)})
        arrays[f"covariate_{len(columns) - 1}"] = codes
    choice = model._choice
    if isinstance(choice, dict):
        prior: Any = {
            "by_parameter": {name: _write_prior(marginal, arrays) for name, marginal in choice.items()}
        }
    else:
        prior = choice if isinstance(choice, str) else _write_prior(choice, arrays)
    record = {
        "model": type(model).__name__,
        "sample": {name: value for name, value in content.items() if name not in arrays},
        "covariates": columns,
        "prior": prior,
        "default_widths": list(model._prior_widths),
        "run": {
            name: getattr(trace, name) for name in ("sampler", "reason", "seed", "diagnostics", "versions")
        },
        "warnings": fit.warnings,
    }
    text = json.dumps(record)
    tree = fit.idata.copy()
    tree["posterior"] = fit._by_draw(trace.posterior).assign_attrs(fit.idata["posterior"].attrs)
    tree["sample_stats"] = fit._by_draw(trace.stats)
    tree["evtbayes"] = xr.Dataset(
        {name: ([f"{name}_{i}" for i in range(a.ndim)], a) for name, a in arrays.items()}
    )
    checksum = _digest(text, {"posterior": trace.posterior, "sample_stats": trace.stats, "evtbayes": arrays})
    tree.attrs |= {"evtbayes_format": FORMAT, "evtbayes_record": text, "evtbayes_sha256": checksum}
    # Built in memory: HDF5 does not recover cleanly from a disk that fills up under it.
    with replacing(path) as file:
        file.write(tree.to_netcdf(engine="h5netcdf"))


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is run as code.

    Raises
    ------
    DataError
        If the file is missing, damaged, not a saved fit, or from a newer version.
    """
    if not os.path.isfile(path):
        raise DataError(f"Cannot open {path}: there is no such file.")
    try:
        with open(path, "rb") as file, xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as opened:
            version = opened.attrs.get("evtbayes_format")
            if version is None:
                raise DataError("it is a netCDF file, but not one written by fit.save")
            if version > FORMAT:
                raise DataError(
                    f"it has format {version}, newer than this evtbayes reads ({FORMAT}); upgrade evtbayes"
                )
            return _restore(opened.load().copy())
    except DataError as error:
        raise DataError(f"Cannot open {path}: {str(error).rstrip('.')}.") from None
    except Exception as error:  # HDF5 reports damage through most of Python's exception types.
        raise DataError(f"Cannot open {path}: it is damaged, or not a saved fit ({error!r:.200}).") from error


def _restore(tree: xr.DataTree) -> Fit:
    text = tree.attrs["evtbayes_record"]
    groups = {
        g: {str(name): a.values for name, a in tree[g].dataset.data_vars.items()} for g in _CHECKED_GROUPS
    }
    if _digest(text, groups) != tree.attrs["evtbayes_sha256"]:
        raise DataError("it is damaged or was edited, since its checksum does not match")
    record, arrays = json.loads(text), groups["evtbayes"]
    content = record["sample"] | {
        field.name: arrays[field.name] for field in fields(Sample) if field.name in arrays
    }
    columns = {}
    for i, column in enumerate(record["covariates"]):
        stored = arrays[f"covariate_{i}"]
        columns[column["name"]] = (
            stored if column["levels"] is None else np.array(column["levels"], object)[stored]
        )
    content |= {name: tuple(content[name]) for name in ("notes", "warnings")}
    sample = Sample(**content, covariates=pd.DataFrame(columns) if columns else None)
    prior = record["prior"]
    choice: Choice
    if isinstance(prior, dict) and "by_parameter" in prior:
        choice = {name: _read_prior(entry, arrays) for name, entry in prior["by_parameter"].items()}
    else:
        choice = prior if prior == "flat" else _read_prior(prior, arrays)
    model = _MODELS[record["model"]]._from_parts(sample, choice, record["default_widths"])
    posterior = {name: groups["posterior"][name] for name in (*model._parameters, *model._counts)}
    fit = Fit(model, Trace(posterior, groups["sample_stats"], **record["run"]), record["warnings"])
    for group in tree.children:
        if group not in (*_CHECKED_GROUPS, "observed_data"):
            fit.idata[group] = tree[group].to_dataset()
    return fit
