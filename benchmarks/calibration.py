"""What calibration and datum leave of the errors of a misaligned simulated cell."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from hgear_inspect.cli.main import main
from hgear_inspect.instrument.datum import Datum
from hgear_inspect.io.calibration import load_calibration
from support import misaligned as cell

FAULTS = (
    {"apex_um": tuple(cell.APEX_UM)},
    {"runout_um": 0},
    {"runout_um": 20, "runout_direction_deg": 150},
)


def print_row(title, results):
    apex, *runouts = results
    full, four = (cell.apex_error_um(apex, way) for way in ("full_helix", "four_section"))
    zero, twenty = (result["runout"]["upper"]["F_r_um"] for result in runouts)
    print(f"{title:22}{full:22.2f}{four:15.2f}{zero:10.2f}{twenty:8.2f}")


def compare(folder):
    config = cell.write_config(folder, scan={"speed_deg_s": cell.FAST_DEG_S})
    main(["calibrate", "--config", str(config)])
    calibration = load_calibration(folder / "calibration.json")
    for name, laser in cell.TRUE_LASERS.items():
        error_um = cell.field_error_um(calibration.laser(name), laser.pose)
        print(f"laser {name}: a point is misplaced by at most {error_um:.2f} µm")

    parts, perfect = [], []
    for faults in FAULTS:
        rig = cell.Rig(folder / "cell", **faults)
        parts.append((rig.find_datum(calibration.stylus_diameter_mm(cell.STYLUS_MM)), rig.scan()))
        seated = {"rotation_deg": cell.PART["rotation_deg"]}
        perfect.append(cell.Rig(folder / "cell", cell.NOMINAL_LASERS, seated, **faults).scan())

    print(f"\n{'µm':22}{'f_P error, full helix':>22}{'four sections':>15}  F_r of 0   of 20")
    print_row("calibration and datum", [cell.inspect(s, calibration, datum) for datum, s in parts])
    print_row("no calibration", [cell.inspect(scan, None, datum) for datum, scan in parts])
    print_row("no datum", [cell.inspect(scan, calibration, Datum()) for _, scan in parts])
    print_row("a perfect cell", [cell.inspect(scan, None, Datum()) for scan in perfect])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch))
