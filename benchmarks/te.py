"""Speed of the virtual single-flank test, from the flank map. Run: python benchmarks/te.py"""

import json
import math
import os
import sys
import time
import tracemalloc
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np

from hgear_inspect.metrology.te import Part, evaluate_pair, evaluate_te, rank_pairs
from support.clouds import PINION, TrueGear
from support.references.single_flank import flank_grid, mate_of, point_by_point, random_errors, scan

TARGET_S = 0.3


def made(gear, per_flank, seed=0):
    errors = random_errors(gear, seed)
    return scan(gear, errors, per_flank=per_flank, noise_um=1, master={"teeth": 106})


def best_of(repeats, work):
    """The least wall time and the least CPU time, in seconds."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return np.min(times, axis=0)


def report(label, times):
    print(f"{label:<58}{times[0]:8.3f} s wall{times[1]:8.3f} s CPU")


def point_by_point_s():
    """The paper's method on 64 × 64 points a flank and 64 angles a pitch, scaled from one flank."""
    gear, master = TrueGear(PINION), TrueGear(mate_of(PINION, 106))
    points = flank_grid(gear, "upper", "left", 0, rolls=64, layers=64)
    angles = np.arange(-128, 128) * math.tau / 27 / 64 - gear.centre_angle("upper", 0, 25)
    pairing = (gear, master, 192.466, "upper", "left")
    return 4 * 27 * best_of(3, lambda: point_by_point(points, angles, *pairing))


def main():
    pinion = made(PINION, 20_000)
    size = len(json.dumps(evaluate_te(*pinion).values))
    fast = best_of(7, lambda: evaluate_te(*pinion))
    report("27-tooth herringbone pinion, both sides", fast)
    print(f"  {fast[0] / TARGET_S:.2f} of the {TARGET_S} s target; {size / 1e3:.0f} kB of JSON")
    slow = point_by_point_s()
    report("  the same point by point, unfiltered", slow)
    print(f"  {slow[1] / fast[1]:.0f} times as long")

    large = made(PINION | {"teeth": 400}, 1000)
    times = best_of(2, lambda: evaluate_te(*large))
    report("400-tooth herringbone gear, both sides", times)
    tracemalloc.start()
    size = len(json.dumps(evaluate_te(*large).values))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"  {times[1] / fast[1]:.1f} times the pinion for {400 / 27:.1f} times the teeth; "
        f"{peak / 1e6:.0f} MB at most; {size / 1e3:.0f} kB of JSON"
    )

    pinions = [Part(f"pinion {seed}", *made(PINION, 1500, seed)) for seed in range(2)]
    wheels = [Part(f"wheel {seed}", *made(mate_of(PINION, 106), 1500, seed)) for seed in (2, 3)]
    hunt = best_of(2, lambda: evaluate_pair(pinions[0], wheels[0]))
    report("27/106 measured pair, 2862 tooth pairs, both sides", hunt)
    print(f"  {hunt[1] / fast[1]:.1f} times the pinion for 106 times the tooth pairs")
    report(
        "pairing 27/106, each of 2 × 2 matches", best_of(1, lambda: rank_pairs(pinions, wheels)) / 4
    )


if __name__ == "__main__":
    main()
