"""Time and memory to reduce a long timed series: `python benchmarks/records_speed.py`.

Each case runs in a process of its own, so that its peak memory (the series included) can be read.
The series has a value every ten minutes in a zone with summer time, with 2% of its rows absent.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from evtbayes import records

CASES = {
    "block_maxima": lambda x: records.block_maxima(x, min_coverage=0.01),
    "block_maxima, shuffled": lambda x: records.block_maxima(x, min_coverage=0.01),
    "decluster, run in time": lambda x: records.decluster(x, 6, "3h"),
    "decluster, run in steps": lambda x: records.decluster(x, 6, 18),
    "top_k": lambda x: records.top_k(x, 5, "3D", min_coverage=0.01),
    "read": records.read,
}


def series(size):
    rng = np.random.default_rng(0)
    seconds = 600 * np.cumsum(1 + (rng.random(size) < 0.02))
    times = pd.DatetimeIndex(seconds.astype("M8[s]"), tz="UTC").tz_convert("Europe/Paris")
    return pd.Series(rng.gumbel(size=size).round(3), times, name="level")


def write(size, path):
    data = series(size).tz_localize(None)
    with open(path, "w") as file:
        file.write("time,level\n")
        for start in range(0, size, 100_000):
            data.iloc[start : start + 100_000].to_csv(file, header=False)


def measure(case, size, path):
    data = path if case == "read" else series(size)
    if "shuffled" in case:
        data = data.sample(frac=1, random_state=0)
    wall, cpu = time.perf_counter(), time.process_time()
    CASES[case](data)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
    print(f"{case:24} {size:>11,} {wall:8.2f} {cpu:8.2f} {peak:8.2f}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        case, size, path = sys.argv[1], int(sys.argv[2]), sys.argv[3]
        write(size, path) if case == "write" else measure(case, size, path)
    else:
        print(f"{'case':24} {'values':>11} {'wall s':>8} {'CPU s':>8} {'peak GB':>8}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for size in (1_000_000, 10_000_000):
                for case in ("write", *CASES):
                    subprocess.run(
                        [sys.executable, __file__, case, str(size), Path(folder, "x.csv")], check=True
                    )
