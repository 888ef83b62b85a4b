"""The log-normal distribution, by the mean and the standard deviation of log10."""

from dataclasses import replace

from evtbayes.families.normal import NORMAL

LOGNORMAL = replace(NORMAL, name="lognormal", label="log-normal", log_base=10)
