"""The simulated laser line sensor."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hgear_inspect.devices.interfaces import COUNTER_MODULUS, Laser, ProfileBatch, Scan
from hgear_inspect.devices.simulation.cell import SimulatedCell, Trigger
from hgear_inspect.devices.simulation.link import SimulatedDevice, SimulatedSettings
from hgear_inspect.devices.simulation.sensor_readings import (
    COUNTS_PER_DEG,
    encoder_counts,
    measure_profiles,
)
from hgear_inspect.inputs.settings import validate

# Faults wait for this many profiles, so that they strike in mid-scan.
_PROFILES_BEFORE_FAULTS = 10
_WRAP_AFTER_DEG = 5.0
_POLL_S = 0.01


def encoder_offset(cell: SimulatedCell, name: str) -> int:
    """What a sensor's own counter reads at a stage angle of zero."""
    wrap = cell.fault(name, "encoder_wrap")
    return -round((wrap["angle_deg"] + _WRAP_AFTER_DEG) * COUNTS_PER_DEG) if wrap else 0


def warm_up(cell: SimulatedCell, name: str) -> None:
    """Compile or load the ray caster, so that the first scan is not held up by it."""
    nothing = np.zeros(0, dtype=np.int64)
    measure_profiles(cell.loaded()[1], 0, cell.laser(name), nothing, nothing)


class Exposure:
    """One sensor from switching on to switching off: the profiles that the stage has triggered."""

    def __init__(self, cell: SimulatedCell, name: str) -> None:
        self._cell, self._name, self._setup = cell, name, cell.laser(name)
        self._part, self._solid = cell.loaded()
        self._encoder_offset = encoder_offset(cell, name)
        wraps = cell.fault(name, "encoder_wrap")
        self._first_sequence = COUNTER_MODULUS - _PROFILES_BEFORE_FAULTS if wraps else 0
        self._taken = 0
        self._hours_on, self._speed_deg_s = cell.hours_on(), 0.0
        self.start = cell.stage()
        self.started_s = time.monotonic()

    @property
    def under_way(self) -> bool:
        return self._taken >= _PROFILES_BEFORE_FAULTS

    def waiting(self, trigger: Trigger) -> int:
        """How many triggered profiles have not been taken yet."""
        reached_deg = self.start.angle_deg + self._cell.stage().travel_deg - self.start.travel_deg
        steps = (min(reached_deg, trigger.last_deg) - trigger.first_deg) / trigger.step_deg
        return max(math.floor(steps + 1e-6) + 1 - self._taken, 0)

    def take(self, trigger: Trigger, most: int) -> ProfileBatch | None:
        count = min(self.waiting(trigger), most)
        if not self.under_way and self._has_faults():
            most = _PROFILES_BEFORE_FAULTS - self._taken
            count = min(count, most)
        # Disorder takes two profiles.
        if count <= 0 or (count == 1 < most and self._has_faults() and self._cell.stage_moving()):
            return None
        self._speed_deg_s = self._speed_deg_s or self._cell.stage_speed_deg_s()
        corrupt = self.under_way and self._cell.spend_fault(self._name, "corrupt")
        index = np.arange(self._taken, self._taken + count)
        if self.under_way and count >= 2:
            index = self._disorder(index)
        self._taken = int(index.max()) + 1
        counts = encoder_counts(trigger.first_deg + index * trigger.step_deg)
        sequence = self._first_sequence + index
        batch = measure_profiles(
            self._solid,
            self._part.seed,
            self._setup,
            counts,
            sequence,
            self._encoder_offset,
            speed_deg_s=self._speed_deg_s,
            hours_on=self._hours_on,
        )
        if self._cell.fault(self._name, "all_invalid"):
            batch.x_mm[:] = batch.z_mm[:] = np.nan
        if corrupt:
            batch.z_mm[0, ::7] = batch.x_mm[0, ::7] = 3e38
        return batch

    def _has_faults(self) -> bool:
        return any(self._cell.directory.glob(f"{self._name}.*.fault"))

    def _disorder(self, index: NDArray[np.int64]) -> NDArray[np.int64]:
        if self._cell.spend_fault(self._name, "lost"):
            return index[1:]
        if self._cell.spend_fault(self._name, "repeated"):
            return np.concatenate([index[:1], index[:-1]])
        if self._cell.spend_fault(self._name, "reordered"):
            return np.concatenate([index[1::-1], index[2:]])
        return index


class _LaserSettings(SimulatedSettings):
    name: str


class SimulatedLaser(SimulatedDevice, Laser):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = validate(_LaserSettings, settings, source="simulated laser")
        super().__init__(given.cell_dir, given.name)
        self._running: tuple[Exposure, Trigger, Scan] | None = None

    def connect(self) -> None:
        super().connect()
        warm_up(self._cell, self._name)

    def check(self) -> None:
        self._exchange(working=False)

    def start(self, scan: Scan) -> None:
        self.check()
        exposure = Exposure(self._cell, self._name)
        at_deg, step_deg = exposure.start.angle_deg, scan.step_deg
        trigger = Trigger(at_deg + step_deg, step_deg, at_deg + scan.profile_count * step_deg)
        self._cell.write(f"laser-{self._name}", True)
        self._running = exposure, trigger, scan

    def stop(self) -> None:
        self._running = None
        self._cell.laser(self._name)
        self._cell.write(f"laser-{self._name}", False)

    def read(self, max_profiles: int, timeout_s: float) -> ProfileBatch | None:
        deadline_s = time.monotonic() + timeout_s
        running = self._running
        self._exchange(working=running is not None and running[0].under_way)
        if running is None:
            time.sleep(timeout_s)
            return None
        exposure, trigger, scan = running
        while exposure.waiting(trigger) < max_profiles and time.monotonic() < deadline_s:
            if exposure.waiting(trigger) and not self._cell.stage_moving():
                break
            time.sleep(_POLL_S)
        batch = exposure.take(trigger, max_profiles)
        if batch is None:
            return None
        # Like a real sensor, this one knows the stage's angle only from what it was told.
        return replace(batch, angle_deg=batch.angle_deg + scan.start_deg - exposure.start.angle_deg)
