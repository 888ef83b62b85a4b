"""The log-Pearson III distribution, of Bulletin 17C and of Australian Rainfall and Runoff."""

from dataclasses import replace

from evtbayes.classical.expected import from_intervals
from evtbayes.families.pe3 import PE3

LP3 = replace(PE3, name="lp3", label="log-Pearson III", log_base=10, official_estimator=from_intervals)
