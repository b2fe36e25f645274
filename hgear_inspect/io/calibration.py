"""Files of a calibration: the stored result, the artefact, and a recording of the raw data."""

from __future__ import annotations

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import yaml
from pydantic import Field

from hgear_inspect.errors import InputError
from hgear_inspect.flanks.calibration import Calibration
from hgear_inspect.flanks.frames import Vector
from hgear_inspect.gear import FloatArray
from hgear_inspect.gear.artefact import Artefact
from hgear_inspect.gear.settings import Settings, VersionedSettings, validate
from hgear_inspect.gear.yaml_input import load_yaml
from hgear_inspect.io.atomic import write_atomically
from hgear_inspect.io.clouds import read_cloud
from hgear_inspect.text import read_text

if TYPE_CHECKING:
    from hgear_inspect.flanks.calibration_fit import Recording

__all__ = [
    "load_artefact",
    "load_calibration",
    "load_recording",
    "save_calibration",
    "save_recording",
]

RECORDING_VERSION = 1
RECORDING_INDEX = "recording.yaml"
_MAX_CALIBRATION_BYTES = 1 << 20


class _Mount(Settings):
    position_mm: Vector
    rpy_deg: Vector


class _ScanFile(Settings):
    pose: _Mount
    file: str


class _TouchFile(Settings):
    stylus_diameter_mm: float = Field(gt=0)
    file: str


class _Index(VersionedSettings):
    version: int = Field(default=RECORDING_VERSION, ge=1)
    measured_at: datetime
    """Local time, unless it names its zone."""
    simulated: bool = False
    artefact: Artefact
    lasers: dict[str, _ScanFile] = Field(default_factory=dict)
    probe: _TouchFile | None = None


def load_calibration(path: str | os.PathLike[str]) -> Calibration:
    """Read a calibration, whatever its age: `require_current` judges that."""
    if not os.path.lexists(path):
        raise InputError(f"{path}: there is no such calibration; run hgear-inspect calibrate")
    return Calibration.from_json(
        read_text(path, max_bytes=_MAX_CALIBRATION_BYTES), source=str(path)
    )


def save_calibration(calibration: Calibration, path: str | os.PathLike[str]) -> None:
    """Replace the file in one step, so that a running cell reads the old one or the new."""
    write_atomically(path, calibration.to_json() + "\n")


def load_artefact(path: str | os.PathLike[str]) -> Artefact:
    return validate(Artefact, load_yaml(path), source=str(path))


def load_recording(path: str | os.PathLike[str]) -> Recording:
    """Read a recording, given its folder or its index file."""
    from hgear_inspect.flanks.calibration_fit import LaserScan, Recording

    file = Path(path, RECORDING_INDEX) if os.path.isdir(path) else Path(path)
    index = validate(_Index, load_yaml(file), source=str(file))

    def read(name: str) -> FloatArray:
        return np.array(read_cloud(file.parent / name), dtype=np.float64)

    return Recording(
        artefact=index.artefact,
        measured_at=index.measured_at.astimezone(UTC),
        simulated=index.simulated,
        scans={
            name: LaserScan(scan.pose.position_mm, scan.pose.rpy_deg, read(scan.file))
            for name, scan in index.lasers.items()
        },
        touches_mm=read(index.probe.file) if index.probe else None,
        stylus_diameter_mm=index.probe.stylus_diameter_mm if index.probe else 0.0,
    )


def save_recording(recording: Recording, directory: str | os.PathLike[str]) -> None:
    """Write into a new or empty folder. The index comes last, so a torn recording has none."""
    folder = require_empty_folder(directory)
    arrays, lasers, probe = {}, {}, None
    for number, (name, scan) in enumerate(recording.scans.items(), 1):
        arrays[file := f"laser_{number}.npy"] = scan.points
        mount = _Mount(position_mm=scan.position_mm, rpy_deg=scan.rpy_deg)
        lasers[name] = _ScanFile(pose=mount, file=file)
    if recording.touches_mm is not None:
        arrays[file := "touches.npy"] = recording.touches_mm
        probe = _TouchFile(stylus_diameter_mm=recording.stylus_diameter_mm, file=file)
    index = _Index(
        measured_at=recording.measured_at,
        simulated=recording.simulated,
        artefact=recording.artefact,
        lasers=lasers,
        probe=probe,
    )
    stated = index.model_dump(mode="json", exclude_none=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, points in arrays.items():
            np.save(folder / file, points)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the recording: {error.strerror}") from error
    text = yaml.safe_dump(stated, sort_keys=False, allow_unicode=True, default_flow_style=None)
    write_atomically(folder / RECORDING_INDEX, text)


def require_empty_folder(directory: str | os.PathLike[str]) -> Path:
    folder = Path(directory)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: a recording needs a new or empty folder")
    return folder
