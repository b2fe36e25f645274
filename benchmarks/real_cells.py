"""Twenty seeded cells with real instruments' errors: how true they are, and how honest their U.

Each is calibrated and qualified from the command line, and measures a good part and a bad one.
Give the numbers of some cells to run only those.
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from support.real_cells import RealCell, errors_um, share_within_u, true_values, worst_um

DENSE = {"points": 800, "profiles_a_pitch": 130}
DATUM = {"datum": True, "seating_um": 40}
NO_PROBE, TWICE, LOOSE = {"probe": False}, {"error_size": 2}, {"seating_um": 5}
CELLS = [
    ("pinion", {}),
    ("pinion", NO_PROBE),
    ("pinion", DENSE),
    ("pinion", DATUM),
    ("pinion", LOOSE),
    ("small", {}),
    ("small", DATUM),
    ("gear", NO_PROBE),
    ("gear", DATUM),
    ("wheel", {}),
    ("wheel", NO_PROBE | LOOSE),
    ("helical", {}),
    ("helical", DATUM),
    ("spur", NO_PROBE),
    ("pinion", TWICE),
    ("pinion", TWICE | NO_PROBE | LOOSE),
    ("gear", TWICE | DATUM),
    ("wheel", TWICE),
    ("helical", TWICE | NO_PROBE),
    ("spur", TWICE),
]
COLUMNS = {
    "slopes": ("f_Halpha_um", "f_Hbeta_um"),
    "f_p": ("f_p_um",),
    "F_p": ("F_p_um",),
    "f_P": ("f_P_um",),
    "form": ("f_falpha_um", "f_fbeta_um"),
}


def measure(number):
    """{qualified: (error rows, the good part's verdict, the bad part's)}."""
    gear, keys = CELLS[number]
    with tempfile.TemporaryDirectory() as folder:
        cell = RealCell(Path(folder), gear, seed=number, **keys)
        cell.calibrate()
        # A simulated operator seats the gear alike each time, so loose clampings come as files.
        in_the_cell = cell.probe and number % 2 == 0 and not (cell.seating_um and not cell.datum)
        cell.qualify_in_the_cell() if in_the_cell else cell.qualify_from_recordings()
        if not cell.datum:
            cell.seating_um = 0  # Without a datum, a part's true values need it on the axis.
        parts = {"good": cell.faults(0.4), "bad": cell.bad_faults()}
        found = {True: [[]], False: [[]]}
        for name, faults in parts.items():
            part = cell.part(faults, cell.random.uniform(0, 360))
            recording = cell.record(name, part, hours_on=0.5)
            for qualified, outcome in found.items():
                result = cell.evaluate(recording, qualified=qualified)
                outcome[0] += errors_um(result, true_values(cell.recipe, faults))
                outcome.append(result["verdict"])
    return found


def figures(rows):
    worst = "".join(f"{worst_um(rows, *keys):7.1f}" for keys in COLUMNS.values())
    usual_u = np.median([margin for key, _, margin in rows if key in COLUMNS["slopes"]])
    return f"{worst}{usual_u:9.1f}{share_within_u(rows):9.1%}"


def main():
    numbers = [int(word) for word in sys.argv[1:]] or range(len(CELLS))
    print(f"{'Worst error, µm':<52}{''.join(f'{name:>7}' for name in COLUMNS)} U, slope within U")
    groups = {}
    with ProcessPoolExecutor(2) as processes:
        for number, found in zip(numbers, processes.map(measure, numbers), strict=True):
            gear, keys = CELLS[number]
            for qualified, (rows, *verdicts) in found.items():
                state = "qualified" if qualified else "not qualified"
                label = f"{number} {gear} {' '.join(keys)}"[:37]
                print(f"{label:<38}{state:<14}{figures(rows)}  {', '.join(verdicts)}", flush=True)
                group = groups.setdefault((keys.get("error_size", 1), state), ([], Counter()))
                group[0].extend(rows)
                group[1].update(
                    f"{part} {one}" for part, one in zip(("good", "bad"), verdicts, strict=True)
                )
    for (size, state), (rows, verdicts) in groups.items():
        print(f"{f'All at {size} times the error':<38}{state:<14}{figures(rows)}  {dict(verdicts)}")


if __name__ == "__main__":
    main()
