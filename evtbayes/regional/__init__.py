"""Stations that share strength: a hierarchical GEV for a region."""

from evtbayes.regional.fit import RegionalFit
from evtbayes.regional.model import Regional

__all__ = ["Regional", "RegionalFit"]
