"""From a user's file or a raw series to the extremes that a model takes."""

from evtbayes.records.columns import pick
from evtbayes.records.extremes import block_maxima, decluster, top_k
from evtbayes.records.files import read

__all__ = ["block_maxima", "decluster", "pick", "read", "top_k"]
