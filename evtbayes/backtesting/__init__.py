"""Methods judged on the years of a network that they were not fitted to."""

from evtbayes.backtesting.run import backtest

__all__ = ["backtest"]
