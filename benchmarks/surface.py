"""Seeded good and damaged parts with speckle and reflections: which pass, and what is found.

    python benchmarks/surface.py [PARTS] [--picture FILE]

The picture is the curve of detection against a nick's size.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.shop_parts import FAULTS, ShopPart

CURVE_GEAR = {
    "kind": "helical",
    "teeth": 17,
    "normal_module_mm": 2.5,
    "profile_shift": 0.25,
    "normal_pressure_angle_deg": 22.5,
    "helix_angle_deg": 25,
    "hand": "right",
    "face_width_mm": 30,
}
DENSITIES, SIZES_MM, TRIES = (1500, 6000, 24_000), (0.15, 0.3, 0.5, 0.8, 1.2, 1.8, 2.6), 8


def good(seed):
    return ShopPart(seed).inspect()["verdict"]


def bad(seed):
    fault = FAULTS[seed % len(FAULTS)]
    part = ShopPart(10_000 + seed).damage(fault)
    result = part.inspect()
    return fault, part.is_above_smallest(result), result["verdict"]


def nicked(case):
    per_flank, size_mm, seed = case
    result = ShopPart(seed, CURVE_GEAR, per_flank).damage("nick", size_mm, 45).inspect()
    return result["verdict"] != "pass", result["surface"]["smallest_defect"]["raised_size_mm"]


def draw(found, stated_mm, file):
    from matplotlib.figure import Figure

    axes = (figure := Figure((6, 2.8), layout="constrained")).subplots()
    for per_flank, shares, size_mm in zip(DENSITIES, found, stated_mm, strict=True):
        (line,) = axes.semilogx(SIZES_MM, 100 * shares, "o-", label=f"{per_flank:,} points a flank")
        axes.axvline(size_mm, color=line.get_color(), linestyle=":")
    axes.set_xticks(SIZES_MM, map(str, SIZES_MM))
    axes.minorticks_off()
    axes.set(
        xlabel="Diameter of a 45 µm nick, mm (dotted: as the result states)", ylabel="Held back, %"
    )
    axes.legend(loc="lower right")
    figure.savefig(file, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", type=int, nargs="?", default=300)
    parser.add_argument("--picture")
    args = parser.parse_args()
    with ProcessPoolExecutor(2) as processes:
        verdicts = list(processes.map(good, range(args.parts)))
        print(
            "Good parts:",
            dict(Counter(verdicts)),
            [s for s, v in enumerate(verdicts) if v != "pass"],
        )
        outcomes = list(processes.map(bad, range(args.parts)))
        print(f"{'Bad parts that pass':<24}{'above the smallest':>20}{'below it':>12}")
        for fault in (*FAULTS, "all"):
            own = [
                (above, one == "pass") for kind, above, one in outcomes if fault in (kind, "all")
            ]
            counts = [
                f"{sum(p for a, p in own if a == above)} of {sum(a == above for a, _ in own)}"
                for above in (True, False)
            ]
            print(f"  {fault:<22}{counts[0]:>20}{counts[1]:>12}")
        print(
            "Wrong passes:",
            [s for s, (_, above, one) in enumerate(outcomes) if above and one == "pass"],
            flush=True,
        )
        if args.picture:
            cases = [
                (n, size, seed) for n in DENSITIES for size in SIZES_MM for seed in range(TRIES)
            ]
            curve = np.reshape(
                list(processes.map(nicked, cases)), (len(DENSITIES), len(SIZES_MM), TRIES, 2)
            )
            print("Nicks held back, by density and size:\n", curve[..., 0].mean(axis=2))
            draw(curve[..., 0].mean(axis=2), np.median(curve[..., 1], axis=(1, 2)), args.picture)


if __name__ == "__main__":
    main()
