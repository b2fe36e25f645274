"""CPU time of the simulated laser, against one NumPy arctan2 a point."""

import time

import numpy as np

from hgear_inspect.devices import Scan
from hgear_inspect.devices.simulation import Part, default_lasers, default_step_deg, scan_part
from hgear_inspect.gear import load_recipe
from hgear_inspect.resources import share_path


def cpu_s(work):
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def main():
    gear = load_recipe(share_path("config", "pinion.yaml")).gear
    part, laser = Part(gear=gear), default_lasers(gear)["left"]
    scan = Scan(0, default_step_deg(gear), 1)
    points = scan.profile_count * laser.points
    scan_part(part, laser, Scan(0, 1, 1, 1))  # compiles

    x, y = np.random.default_rng(0).normal(size=(2, points))
    reference_s = min(cpu_s(lambda: np.arctan2(y, x)) for _ in range(5))
    taken_s = min(cpu_s(lambda: scan_part(part, laser, scan)) for _ in range(3))
    print(
        f"simulated laser: {points:,} points in {taken_s:.3f} s, {points / taken_s / 1e6:.1f} M/s, "
        f"{taken_s / reference_s:.0f} x arctan2"
    )


if __name__ == "__main__":
    main()
