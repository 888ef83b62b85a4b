"""Processor time of the classical estimators: the best of several runs.

Run: python benchmarks/classical_speed.py
"""

import time
import timeit
import warnings
from functools import partial

import numpy as np
from scipy import stats

from evtbayes import EVTWarning
from evtbayes import classical as cl


def seconds(call, number=1, repeat=3):
    return min(timeit.repeat(call, number=number, repeat=repeat, timer=time.process_time)) / number


def over_all_k(x):
    every = np.arange(3, x.size)
    return {
        "hill": partial(cl.hill, x),
        "moment": partial(cl.moment, x),
        "pickands": partial(cl.pickands, x),
        "weissman": partial(cl.weissman, x, every),
        "mean_excess": partial(cl.mean_excess, x),
        "smith": partial(cl.smith, x, every),
        "top_k_mle": partial(cl.top_k_mle, x, every),
    }


def main():
    warnings.simplefilter("ignore", EVTWarning)
    rng = np.random.default_rng(1)
    small, large = (over_all_k(1 + rng.pareto(3, n)) for n in (10**5, 10**6))
    print("Every k, in seconds     100,000  1,000,000 values")
    for name in small:
        print(f"  {name:20}{seconds(small[name]):9.3f}{seconds(large[name], repeat=2):11.2f}")
    maxima, excesses = rng.gumbel(size=50), rng.pareto(5, 150)
    calls = {
        "gev_pwm, 50 values": partial(cl.gev_pwm, maxima),
        "gumbel_pwm, 50 values": partial(cl.gumbel_pwm, maxima),
        "gpd_pwm, 50 values": partial(cl.gpd_pwm, excesses[:50]),
        "gpd_mle, 150 values": partial(cl.gpd_mle, excesses),
        "scipy's genpareto.fit, the same": partial(stats.genpareto.fit, excesses, floc=0),
        "truncated_em, 50 values": partial(cl.truncated_em, maxima, "gumbel", lower=maxima.min() - 0.1),
    }
    print("One fit, in microseconds")
    for name, call in calls.items():
        print(f"  {name:32}{1e6 * seconds(call, 20, 5):8.0f}")


if __name__ == "__main__":
    main()
