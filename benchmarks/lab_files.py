"""Decimal commas beside points, and how near `--find-pose` comes on simulated scans.

python benchmarks/lab_files.py [ROWS [POSES]]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hgear_inspect

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.clouds import PINION, TrueGear, make_recipe
from support.lab_scans import datum_block, lab_scan


def decimal_commas(folder, rows):
    points = np.random.default_rng(0).uniform(-40, 40, (10_000, 3))
    block = "".join(f"{x:.5f};{y:.5f};{z:.5f}\n" for x, y, z in points)
    commas = block.replace(".", ",")
    quoted = "".join('"' + line.replace(";", '","') + '"\n' for line in commas.splitlines())
    plain = None
    for name, header, text, encoding in (
        ("points", "x;y;z\n", block, "utf-8"),
        ("commas", "x;y;z\n", commas, "utf-8"),
        ("commas, Windows", "Prüfung\r\nx;y;z\r\n", commas.replace("\n", "\r\n"), "cp1252"),
        ("commas in quotes", "x,y,z\n", quoted, "utf-8"),
    ):
        (folder / "scan.csv").write_bytes((header + text * (rows // 10_000)).encode(encoding))
        start = time.process_time()
        hgear_inspect.read_cloud(folder / "scan.csv")
        seconds = time.process_time() - start
        plain = plain or seconds
        print(f"{rows} rows, {name}: {seconds:.2f} s, ratio {seconds / plain:.2f}")


def any_pose(folder, poses):
    recipe, errors_um = make_recipe(datum=datum_block(PINION)), []
    for seed in range(poses):
        points, _ = lab_scan(PINION, TrueGear().apex_deviation(np.full(27, 20.0)), seed=seed)
        np.save(folder / "scan.npy", points)
        result = hgear_inspect.inspect_file(folder / "scan.npy", recipe, find_pose=True)
        errors_um += [abs(side.full_helix.F_PS_um - 20) for side in result.apex.values()]
    print(f"Mean apex in {poses} poses, 2 µm noise: at most {max(errors_um, default=0):.2f} µm off")


def main(rows=10_000_000, poses=10):
    with tempfile.TemporaryDirectory() as name:
        decimal_commas(Path(name), rows)
        any_pose(Path(name), poses)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
