"""Restoring the saved fit of a region."""

from dataclasses import replace

from evtbayes.model.storage import load
from evtbayes.regional import encoding
from evtbayes.regional.fit import RegionalFit
from evtbayes.regional.model import Regional
from evtbayes.regional.sampling import RegionalPosterior
from evtbayes.storage.files import Saved

__all__ = ["load"]  # its released home


def restore(saved: Saved) -> RegionalFit:
    model, region = object.__new__(Regional), encoding.decode(saved.extra["region"], saved.posterior)
    vars(model)["region"] = region
    return RegionalFit(model, replace(RegionalPosterior(**vars(saved.posterior)), tail=region.tail))
