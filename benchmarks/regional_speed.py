"""The CPU time of a regional fit against the number of stations: python benchmarks/regional_speed.py

Each is the model, its default fit and every station's 100-year level, for records of up to 50 years.
"""

import resource
import time
import warnings

import numpy as np
from regional_coverage import UNLIKE, Scenario, simulate

import evtbayes as eb


def seconds(stations, ragged):
    case = Scenario(0.6, UNLIKE, stations=stations, years=50, ragged=ragged)
    maxima, sites, _ = simulate(case, np.random.default_rng(stations))
    start = time.process_time()
    fit = eb.Regional(maxima, sites, mu="1 + east").fit(random_seed=1)
    fit.return_level(100)
    return f"{time.process_time() - start:.2f} s ({fit.sampler})"


if __name__ == "__main__":
    warnings.simplefilter("ignore", eb.EVTWarning)
    seconds(10, True)  # imports
    for count in (50, 100, 200, 400, 800):
        print(
            f"{count} stations: complete {seconds(count, False)}, ragged {seconds(count, True)}", flush=True
        )
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB at most")
