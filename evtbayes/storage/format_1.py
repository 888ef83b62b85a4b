"""The migration from format 1."""

from typing import Any

import numpy as np
import pandas as pd

from evtbayes.errors import Note
from evtbayes.storage.schema import observations_of

_KINDS = {
    "BlockMaxima": "maxima",
    "TopK": "top_k",
    "Peaks": "peaks",
    "PointProcess": "process",
    "TruncatedSample": "truncated",
}


def _notes(texts: list[str]) -> tuple[str, ...]:
    """Format 1 kept no kinds. Its reports knew omissions by these words, which can no longer change."""
    return tuple(Note(text, "left_out" * text.startswith(("Left out", "Kept"))) for text in texts)


def content_of(record: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """What today's format keeps under `content`."""
    named = ("values", "censored", "lower", "upper", "when", "exposure", "stretch", "row")
    fields = record["sample"] | {name: arrays[name] for name in named if name in arrays}
    if (censored := fields.pop("censored", None)) is not None:
        fields |= {"at_least": fields["values"], "at_most": np.where(censored, np.inf, fields["values"])}
    columns = {}
    for i, column in enumerate(record["covariates"]):
        stored = arrays[f"covariate_{i}"]
        columns[column["name"]] = (
            stored if column["levels"] is None else np.array(column["levels"], object)[stored]
        )
    if columns:
        fields["covariates"] = table = pd.DataFrame(columns)
        if (exposure := fields.get("exposure")) is not None:
            last = np.cumsum(exposure[::-1])[::-1] - exposure / 2 < 1
            fields["last_year"] = table[last].reset_index(drop=True) if last.sum() > 1 else None
    fields["per_year"] = 1.0 if fields.pop("yearly", True) else None
    fields["series_size"] = fields.pop("observations")
    fields |= {name: _notes(fields[name]) for name in ("notes", "warnings")}
    observations = observations_of(fields | {"kind": _KINDS[record["model"]]})
    return {"observations": (observations,), "warnings": _notes(record["warnings"])}
