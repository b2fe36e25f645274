"""Holds one sensor's stream of profiles to the scan that was asked for."""

import numpy as np

from hgear_inspect.devices.errors import ProfileError
from hgear_inspect.devices.interfaces import COUNTER_MODULUS, ProfileBatch, Scan

# No line sensor measures this far from the middle of its range.
LARGEST_COORDINATE_MM = 5000.0


def counter_difference(later: np.ndarray | int, earlier: np.ndarray | int) -> np.ndarray:
    """The signed step between readings of a wrapping 32-bit counter."""
    half = COUNTER_MODULUS // 2
    step = np.asarray(later, dtype=np.int64) - np.asarray(earlier, dtype=np.int64)
    return (step + half) % COUNTER_MODULUS - half


class ScanCheck:
    """Call `add` with every batch before using it, and `finish` at the end of the scan.

    Both raise `ProfileError`, naming the sensor and the cause.
    """

    def __init__(self, scan: Scan, sensor: str = "laser") -> None:
        self._scan = scan
        self._sensor = sensor
        self._last_sequence: int | None = None
        self.profiles = 0
        self.valid_points = 0

    @property
    def complete(self) -> bool:
        return self.profiles == self._scan.profile_count

    def add(self, batch: ProfileBatch) -> None:
        if not len(batch):
            return
        self._check_sequence(batch)
        self._check_angles(batch)
        with np.errstate(invalid="ignore"):
            size_mm = np.maximum(np.abs(batch.x_mm), np.abs(batch.z_mm))
            if (size_mm > LARGEST_COORDINATE_MM).any():
                raise self._error("a corrupt profile has points outside any measuring range")
        self._last_sequence = int(batch.sequence[-1])
        self.profiles += len(batch)
        self.valid_points += int(np.isfinite(size_mm).sum())

    def finish(self) -> None:
        if not self.complete:
            raise self._error(
                f"profiles were lost: {self.profiles} of {self._scan.profile_count} arrived"
            )
        if not self.valid_points:
            raise self._error("every point of the scan is invalid: no part, or no light from it")

    def _check_sequence(self, batch: ProfileBatch) -> None:
        before = int(batch.sequence[0]) - 1 if self._last_sequence is None else self._last_sequence
        ahead = counter_difference(batch.sequence, before)
        wrong = np.flatnonzero(ahead != np.arange(1, len(batch) + 1))
        if not wrong.size:
            return
        row = int(wrong[0])
        position = self.profiles + row
        if ahead[row] <= row:
            raise self._error(f"a profile was repeated after {position} profiles")
        if row + 1 in ahead:
            raise self._error(f"profiles were reordered after {position} profiles")
        # The missing profile may still be on its way in a later batch.
        raise self._error(
            f"{ahead[row] - row - 1} profile(s) were lost or reordered after {position} profiles"
        )

    def _check_angles(self, batch: ProfileBatch) -> None:
        scan = self._scan
        number = self.profiles + np.arange(1, len(batch) + 1)
        if number[-1] > scan.profile_count:
            raise self._error(f"more than the scan's {scan.profile_count} profiles arrived")
        expected_deg = scan.start_deg + number * scan.step_deg
        wrong = np.flatnonzero(~(np.abs(batch.angle_deg - expected_deg) <= scan.step_deg / 2))
        if wrong.size:
            row = wrong[0]
            raise self._error(
                f"profile {number[row]} is at {batch.angle_deg[row]:.4f}°, not at "
                f"{expected_deg[row]:.4f}°: triggers were lost, the profile is corrupt, or the "
                "sensor's trigger spacing or encoder resolution is set wrongly"
            )

    def _error(self, cause: str) -> ProfileError:
        return ProfileError(f"{self._sensor}: {cause}")
