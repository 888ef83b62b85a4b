"""Fits, and the questions that they answer."""

from evtbayes.results.comparison import compare
from evtbayes.results.fit import Fit
from evtbayes.results.mle import MLE

__all__ = ["MLE", "Fit", "compare"]
