"""Priors, observations and tables as JSON, with their arrays kept beside it."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from evtbayes.core import priors
from evtbayes.core.joint_prior import Choice
from evtbayes.core.observations import Observations
from evtbayes.densities.variate import Array
from evtbayes.errors import DataError, Note
from evtbayes.storage import schema


class SavedPrior(priors.Marginal):
    """A PyMC prior from a file: its draws and text, and if it can be rebuilt, its density."""

    built_in = False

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
        from evtbayes.pymc_backend.pymc_prior import rebuild

        return rebuild(self.record["recipe"])

    def logp(self, x: Array, xp: Any) -> Array:
        return self._rebuilt.logp(x, xp)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.choice(self.draws, count)


def _write_prior(prior: Any, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    names = {kind: name for name, kind in priors.SAVED_PRIORS.items()}
    if name := names.get(type(prior)):
        return {"kind": name, "arguments": asdict(prior)}
    key = f"prior_{len(arrays)}"
    arrays[key] = prior.draws
    return prior.record | {"kind": "PyMC", "draws": key}


def _read_prior(record: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
    if record["kind"] == "PyMC":
        return SavedPrior(record, arrays[record["draws"]])
    return priors.SAVED_PRIORS[record["kind"]](**record["arguments"])


def encode_choice(choice: Choice, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(choice, dict):
        return {"by_parameter": {name: _write_prior(marginal, arrays) for name, marginal in choice.items()}}
    return choice if isinstance(choice, str) else _write_prior(choice, arrays)


def decode_choice(record: Any, arrays: dict[str, np.ndarray]) -> Choice:
    if isinstance(record, dict) and "by_parameter" in record:
        return {name: _read_prior(entry, arrays) for name, entry in record["by_parameter"].items()}
    return record if isinstance(record, str) else _read_prior(record, arrays)


def encode(value: Any, arrays: dict[str, np.ndarray], name: str = "array") -> Any:
    """JSON for a value. Anything but a plain number, text or list is a dict whose one key says what it is."""
    match value:
        case Observations():
            return {"observations": encode(schema.flattened(value), arrays)}
        case pd.DataFrame():
            return {
                "table": [
                    [label, encode(column.to_numpy(), arrays, "column")] for label, column in value.items()
                ]
            }
        case np.ndarray() if value.dtype.kind in "fiub":
            key = name if name not in arrays else f"{name}_{len(arrays)}"
            arrays[key] = value
            return {"array": key}
        case np.ndarray():
            codes, levels = pd.factorize(value.astype(str))
            dtype = str(value.dtype) if value.dtype.kind == "M" else "object"
            return {"text": [encode(codes, arrays, name), list(levels), dtype]}
        case Note():
            return {"note": [str(value), value.kind]}
        case dict():
            return {
                "dict": {
                    key: encode(item, arrays, key if key.isidentifier() else name)
                    for key, item in value.items()
                }
            }
        case tuple() | list():
            return [encode(item, arrays, name) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def decode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    match value:
        case {"observations": content}:
            return schema.observations_of(decode(content, arrays))
        case {"table": columns}:
            return pd.DataFrame({label: decode(column, arrays) for label, column in columns})
        case {"array": key}:
            return arrays[key]
        case {"text": [codes, levels, dtype]}:
            return np.array(levels, dtype)[decode(codes, arrays)]
        case {"note": [text, kind]}:
            return Note(text, kind)
        case {"dict": content}:
            return {key: decode(item, arrays) for key, item in content.items()}
        case list():
            return tuple(decode(item, arrays) for item in value)
    return value
