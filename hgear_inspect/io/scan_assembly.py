"""Profile batches to a flank map. The live cell and a recording both go through this code.

Messages are read by their field names, in metres and radians, so they may come from rclpy or from
a bag reader.
"""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from hgear_inspect.devices import ProfileBatch, ProfileError, ScanCheck
from hgear_inspect.devices.scan_check import LARGEST_COORDINATE_MM
from hgear_inspect.flanks import FlankMap, FlankMapBuilder
from hgear_inspect.gear import FloatArray, Recipe
from hgear_inspect.io.message_units import MM_PER_M, matrix_mm, scan_of

_LARGEST_COORDINATE_M = LARGEST_COORDINATE_MM / MM_PER_M


class ScanAssembly:
    """One scan. Every profile of every sensor must arrive once and in order.

    Anything else raises a `ProfileError` that names the sensor and the cause. Different sensors
    may be fed from different threads.
    """

    def __init__(self, job: Any, recipe: Recipe) -> None:
        self.scan = scan_of(job.sweep)
        self.builder = FlankMapBuilder(recipe)
        self._table_to_gear = matrix_mm(job.table_to_gear)
        self._poses = {sensor.name: matrix_mm(sensor.sensor_to_cell) for sensor in job.sensors}
        self._checks = {name: ScanCheck(self.scan, f"laser {name}") for name in self._poses}
        self._ended: set[str] = set()
        self._points_mm = {name: np.empty((0, 3)) for name in self._poses}

    @property
    def complete(self) -> bool:
        return len(self._ended) == len(self._checks)

    @property
    def progress(self) -> float:
        profiles = sum(check.profiles for check in self._checks.values())
        return profiles / (len(self._checks) * self.scan.profile_count)

    def add(self, batch: Any) -> FloatArray:
        """Fold a batch in. Returns its valid gear-frame points, until the sensor's next batch."""
        check = self._check_for(batch)
        angle_rad = np.asarray(batch.angle, dtype=np.float64)
        x_m, z_m = _ranges(batch)
        # The kernel checks the points as it passes over them, so the check is shown none.
        no_points = np.empty((len(angle_rad), 0), np.float32)
        sequence = np.asarray(batch.sequence, dtype=np.uint32)
        counts = np.asarray(batch.encoder_counts, dtype=np.uint32)
        check.add(ProfileBatch(no_points, no_points, sequence, counts, np.degrees(angle_rad)))
        if len(self._points_mm[batch.sensor]) < z_m.size:
            self._points_mm[batch.sensor] = np.empty((z_m.size, 3))
        pose, points_mm = self._poses[batch.sensor], self._points_mm[batch.sensor]
        valid = _to_gear_frame(
            x_m, z_m, _read_only(angle_rad), pose, self._table_to_gear, points_mm
        )
        if valid < 0:
            raise _error(batch, "a corrupt profile has points outside any measuring range")
        check.valid_points += valid
        self.builder.add(points_mm[:valid], batch.sensor)
        if batch.last:
            check.finish()
            self._ended.add(batch.sensor)
            del self._points_mm[batch.sensor]  # before `finish`, which needs the most memory
        return points_mm[:valid]

    def finish(self) -> FlankMap:
        for name, check in self._checks.items():
            check.finish()
            if name not in self._ended:
                raise ProfileError(f"laser {name}: the end of its scan never arrived")
        return self.builder.finish()

    def _check_for(self, batch: Any) -> ScanCheck:
        check = self._checks.get(batch.sensor)
        if check is None:
            raise _error(batch, "this sensor is not part of the scan")
        if batch.sensor in self._ended or batch.profiles_before < check.profiles:
            raise _error(batch, f"a batch was repeated after {check.profiles} profiles")
        if batch.profiles_before > check.profiles:
            raise _error(
                batch,
                f"{batch.profiles_before - check.profiles} profile(s) were lost or reordered "
                f"between the nodes, after {check.profiles} profiles",
            )
        return check


def compile_scan_kernel() -> None:
    ranges = _read_only(np.zeros((1, 1), np.float32))
    _to_gear_frame(ranges, ranges, _read_only(np.zeros(1)), np.eye(4), np.eye(4), np.zeros((1, 3)))


def _ranges(batch: Any) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """x and z, one row a profile, as views of the message. x may have a single row."""
    profiles, width = len(batch.angle), batch.points_per_profile
    x_m, z_m = np.asarray(batch.x, dtype=np.float32), np.asarray(batch.z, dtype=np.float32)
    if (
        {len(batch.sequence), len(batch.encoder_counts)} != {profiles}
        or z_m.size != profiles * width
        or x_m.size not in (width, z_m.size)
    ):
        raise _error(batch, "a corrupt batch has fields whose lengths do not agree")
    rows = profiles if x_m.size == z_m.size else 1
    return _read_only(x_m.reshape(rows, width)), _read_only(z_m.reshape(profiles, width))


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    """One compiled variant then serves live messages and recorded ones."""
    view = np.require(values, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view


def _error(batch: Any, cause: str) -> ProfileError:
    return ProfileError(f"laser {batch.sensor}: {cause}")


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _to_gear_frame(
    x_m: NDArray[np.float32],
    z_m: NDArray[np.float32],
    angle_rad: FloatArray,
    sensor_to_cell: FloatArray,
    table_to_gear: FloatArray,
    points_mm: FloatArray,
) -> int:
    """Write the valid points to `points_mm` and count them; −1 if one is out of all range."""
    to_gear = np.empty((3, 4))
    valid = 0
    for profile in range(z_m.shape[0]):
        cos, sin = math.cos(angle_rad[profile]), math.sin(angle_rad[profile])
        for column in range(4):
            cell_x, cell_y = sensor_to_cell[0, column], sensor_to_cell[1, column]
            for row in range(3):
                to_gear[row, column] = (
                    table_to_gear[row, 0] * (cos * cell_x + sin * cell_y)
                    + table_to_gear[row, 1] * (cos * cell_y - sin * cell_x)
                    + table_to_gear[row, 2] * sensor_to_cell[2, column]
                    + table_to_gear[row, 3] * sensor_to_cell[3, column]
                )
        xx, xy, xz = to_gear[0, 0] * MM_PER_M, to_gear[1, 0] * MM_PER_M, to_gear[2, 0] * MM_PER_M
        zx, zy, zz = to_gear[0, 2] * MM_PER_M, to_gear[1, 2] * MM_PER_M, to_gear[2, 2] * MM_PER_M
        ox, oy, oz = to_gear[0, 3], to_gear[1, 3], to_gear[2, 3]
        along, ranges = x_m[profile if x_m.shape[0] > 1 else 0], z_m[profile]
        for point in range(len(ranges)):
            x, z = np.float64(along[point]), np.float64(ranges[point])
            if (abs(x) <= _LARGEST_COORDINATE_M) & (abs(z) <= _LARGEST_COORDINATE_M):
                slot = np.uint64(valid)  # unsigned, to spare the test for a negative index
                points_mm[slot, 0] = xx * x + (zx * z + ox)
                points_mm[slot, 1] = xy * x + (zy * z + oy)
                points_mm[slot, 2] = xz * x + (zz * z + oz)
                valid += 1
            elif not (math.isnan(x) or math.isnan(z)):
                return -1
    return valid
