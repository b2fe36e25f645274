"""The state that simulated devices in separate processes share: a directory of small files.

Each file is replaced in one step, so there is no server to start and no lock that a killed process
could leave behind. The stage writes each move once, against the machine's monotonic clock, and
every reader works out the present angle from that.
"""

import json
import math
import os
import threading
import time
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from hgear_inspect.devices.errors import ConnectionLostError
from hgear_inspect.devices.simulation.layout import CellSetup, LaserSetup
from hgear_inspect.devices.simulation.part import Part
from hgear_inspect.devices.simulation.solid import Solid
from hgear_inspect.errors import InputError
from hgear_inspect.inputs.settings import validate

_VERSION = 1
_LINK_FAULTS = ("drop", "silence", "split", "jitter")
LATCHING_FAULTS = ("emergency_stop", "interlock", "collision", "fatal_error")
FAULTS = {
    "stage": ("stall", "emergency_stop", "interlock", *_LINK_FAULTS),
    "probe": ("miss", "early_touch", "emergency_stop", "collision", "fatal_error", *_LINK_FAULTS),
    "laser": (
        *("lost", "repeated", "reordered", "corrupt", "all_invalid", "encoder_wrap"),
        *("replay", "slow_start"),
        *_LINK_FAULTS,
    ),
}


@dataclass(frozen=True)
class Motion:
    """The stage's latest move, at constant speed."""

    from_deg: float = 0.0
    to_deg: float = 0.0
    speed_deg_s: float = 1.0
    started_s: float = 0.0
    earlier_travel_deg: float = 0.0
    """All counter-clockwise travel before this move, from which a late reader counts triggers."""


@dataclass(frozen=True)
class StageReading:
    angle_deg: float
    travel_deg: float
    driven: bool
    stalled: bool


@dataclass(frozen=True)
class Trigger:
    """Pulses at first_deg + k step_deg, up to last_deg."""

    first_deg: float
    step_deg: float
    last_deg: float


class SimulatedCell:
    """Opens a cell that `create` has laid out. Any number of processes may do so."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self._loaded: tuple[object, Part, Solid] | None = None

    @classmethod
    def create(cls, directory: str | os.PathLike[str], setup: CellSetup, part: Part) -> Self:
        """Lay out a cell with the stage at 0°, the lasers off and no faults."""
        if {"stage", "probe"} & set(setup.lasers):
            raise InputError("a laser cannot be named 'stage' or 'probe'")
        cell = cls(directory)
        try:
            cell.directory.mkdir(parents=True, exist_ok=True)
            for pattern in ("*.fault", "*.state"):
                for path in cell.directory.glob(pattern):
                    path.unlink()
        except OSError as error:
            raise InputError(
                f"{directory}: cannot be used as the simulation's directory: {error.strerror}"
            ) from error
        cell.load_part(part)
        cell.write("switched_on", time.time() - 3600 * setup.hours_on)
        cell.write("cell", {"version": _VERSION, "setup": setup.model_dump(mode="json")})
        return cell

    @cached_property
    def setup(self) -> CellSetup:
        stored = self.read("cell")
        if stored is None:
            raise ConnectionLostError(f"there is no simulated cell in {self.directory}")
        if stored["version"] > _VERSION:
            raise InputError(f"the simulated cell in {self.directory} is from a newer release")
        return validate(CellSetup, stored["setup"], source=str(self.directory))

    def laser(self, name: str) -> LaserSetup:
        if name not in self.setup.lasers:
            known = ", ".join(self.setup.lasers) or "none"
            raise InputError(f"the simulated cell has no laser {name!r}; it has {known}")
        return self.setup.lasers[name]

    def load_part(self, part: Part) -> None:
        """Put another part on the table. A scan that is under way keeps the old one."""
        self.write("part", part.model_dump(mode="json"))

    def loaded(self) -> tuple[Part, Solid]:
        stored = self.read("part")
        if stored is None:
            raise ConnectionLostError(f"there is no simulated cell in {self.directory}")
        if self._loaded is None or self._loaded[0] != stored:
            part = validate(Part, stored, source=str(self.directory))
            self._loaded = stored, part, Solid.of(part, self.setup.stage)
        return self._loaded[1:]

    def hours_on(self) -> float:
        return (time.time() - (self.read("switched_on") or time.time())) / 3600

    def stage_speed_deg_s(self) -> float:
        """Of the latest move."""
        return Motion(**self.read("stage") or {}).speed_deg_s

    def stage_moving(self) -> bool:
        """Whether the stage is being driven; a stalled one is, until it is told to stop."""
        return self.stage().driven

    def lasers_on(self) -> list[str]:
        return [name for name in self.setup.lasers if self.read(f"laser-{name}")]

    def stage(self) -> StageReading:
        motion, stall = Motion(**self.read("stage") or {}), self.fault("stage", "stall")
        way_deg = motion.to_deg - motion.from_deg
        duration_s = abs(way_deg) / motion.speed_deg_s
        elapsed_s = time.monotonic() - motion.started_s
        jams_s = max(stall["time_s"] - motion.started_s, duration_s / 2) if stall else math.inf
        if min(elapsed_s, jams_s) >= duration_s:
            travel_deg = motion.earlier_travel_deg + max(way_deg, 0.0)
            return StageReading(motion.to_deg, travel_deg, driven=False, stalled=False)
        done_deg = way_deg * min(elapsed_s, jams_s) / duration_s
        travel_deg = motion.earlier_travel_deg + max(done_deg, 0.0)
        return StageReading(motion.from_deg + done_deg, travel_deg, True, elapsed_s >= jams_s)

    def drive_stage(self, to_deg: float | None, speed_deg_s: float = 1.0) -> None:
        """Start a move from wherever the stage is; None stops it there."""
        now = self.stage()
        motion = Motion(now.angle_deg, now.angle_deg, speed_deg_s, time.monotonic(), now.travel_deg)
        self.write("stage", asdict(motion if to_deg is None else replace(motion, to_deg=to_deg)))

    def inject(self, device: str, fault: str) -> None:
        """Arm a fault of "stage", "probe" or a laser. docs/devices.md says when each strikes."""
        kind = device if device in ("stage", "probe") else "laser"
        if kind == "laser":
            self.laser(device)
        if fault not in FAULTS[kind]:
            raise InputError(
                f"a {kind} has no fault {fault!r}; choose from {', '.join(FAULTS[kind])}"
            )
        armed = {"time_s": time.monotonic(), "angle_deg": self.stage().angle_deg}
        self.write(f"{device}.{fault}", armed, ".fault")
        if fault in LATCHING_FAULTS:
            self.write(f"latch-{device}", fault)
            if device == "stage":
                self.drive_stage(None)

    def latch(self, device: str) -> str:
        """The latching fault that has struck, or "". It outlasts `clear_faults`."""
        return self.read(f"latch-{device}") or ""

    def release_latch(self, device: str) -> bool:
        """False while the fault is still armed, as with a button that is still pressed."""
        if any(self.fault(device, fault) for fault in LATCHING_FAULTS):
            return False
        self.write(f"latch-{device}", "")
        return True

    def clear_faults(self) -> None:
        if self.stage().stalled:
            self.drive_stage(None)
        for path in self.directory.glob("*.fault"):
            path.unlink(missing_ok=True)

    def fault(self, device: str, fault: str) -> dict[str, float] | None:
        """When and at which stage angle the fault was armed, if it is."""
        return self.read(f"{device}.{fault}", ".fault")

    def spend_fault(self, device: str, fault: str) -> bool:
        """Disarm a fault that strikes once; True if it was armed."""
        try:
            (self.directory / f"{device}.{fault}.fault").unlink()
        except FileNotFoundError:
            return False
        return True

    def is_silent(self, device: str, *, working: bool) -> bool:
        """Silence sets in once the device is at work, and lasts until the faults are cleared."""
        armed = self.fault(device, "silence")
        if armed and working and "struck" not in armed:
            self.write(f"{device}.silence", armed | {"struck": 1.0}, ".fault")
        return armed is not None and (working or "struck" in armed)

    def read(self, name: str, suffix: str = ".state") -> Any:
        try:  # Not through pathlib, which doubles the cost: a touch reads forty times.
            with open(f"{self.directory}/{name}{suffix}", "rb", buffering=0) as file:
                return json.loads(file.read().decode())
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, value: object, suffix: str = ".state") -> None:
        draft = self.directory / f".{os.getpid()}-{threading.get_ident()}"
        try:
            draft.write_text(json.dumps(value))
            draft.replace(self.directory / f"{name}{suffix}")
        except OSError as error:
            raise ConnectionLostError(f"the simulated cell cannot be written: {error}") from error
