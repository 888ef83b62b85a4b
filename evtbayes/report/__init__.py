"""One self-contained HTML page about a fit."""

from evtbayes.report.page import write_report

__all__ = ["write_report"]
