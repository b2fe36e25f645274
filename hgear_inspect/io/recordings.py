"""A recording: a folder with the raw profiles and touches of one artefact or one clamped gear."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from pydantic import Field

from hgear_inspect.errors import InputError
from hgear_inspect.frames import Vector
from hgear_inspect.gear import FloatArray
from hgear_inspect.gear.artefact import Artefact
from hgear_inspect.inputs.settings import Settings, VersionedSettings, validate
from hgear_inspect.inputs.yaml_input import load_yaml
from hgear_inspect.instrument.raw_scan import RawLaser, RawScan, in_pieces
from hgear_inspect.io.atomic import write_atomically
from hgear_inspect.io.clouds import read_cloud
from hgear_inspect.io.clouds.binary import release_pages
from hgear_inspect.io.clouds.profiles import ProfileTable, read_profiles

__all__ = [
    "RECORDING_INDEX",
    "RECORDING_VERSION",
    "is_recording",
    "load_raw_scan",
    "read_index",
    "require_empty_folder",
    "save_raw_scan",
    "write_recording",
]

RECORDING_VERSION = 1
RECORDING_INDEX = "recording.yaml"
_OF_A_GEAR = (
    "tooth_1_deg",
    "scan_speed_deg_s",
    "stage_accuracy_arcsec",
    "temperature_c",
    "simulated",
)

_reading = threading.Lock()  # Two lasers' texts at once would only double the memory.


class _Mount(Settings):
    position_mm: Vector
    rpy_deg: Vector


class _ScanFile(Settings):
    pose: _Mount
    file: str
    profiles: ProfileTable | None = None
    """For a sensor's own export, with one profile a row."""

    def read(self, folder: Path) -> NDArray[np.floating]:
        """Rows of sensor x, stage angle in degrees and sensor z."""
        if self.profiles is None:
            return read_cloud(folder / self.file)
        return read_profiles(folder / self.file, self.profiles)


class _TouchFile(Settings):
    stylus_diameter_mm: float = Field(gt=0)
    file: str
    stage_deg: tuple[float, ...] | None = None
    """On an artefact: the stage's angle at each touch."""


class RecordingIndex(VersionedSettings):
    version: int = Field(default=RECORDING_VERSION, ge=1)
    measured_at: datetime
    """Local time, unless it names its zone."""
    simulated: bool = False
    artefact: Artefact | None = None
    tooth_1_deg: float | None = None
    scan_speed_deg_s: float | None = Field(default=None, gt=0)
    stage_accuracy_arcsec: float | None = Field(default=None, gt=0, le=3600)
    temperature_c: float | None = None
    lasers: dict[str, _ScanFile] = Field(default_factory=dict)
    probe: _TouchFile | None = None


def is_recording(path: str | os.PathLike[str]) -> bool:
    """Whether a path names a recording: its folder or its index."""
    return Path(path).name == RECORDING_INDEX or os.path.lexists(Path(path, RECORDING_INDEX))


def read_index(path: str | os.PathLike[str]) -> tuple[RecordingIndex, Path]:
    """Of a recording's folder or index file; and the folder."""
    file = Path(path, RECORDING_INDEX) if os.path.isdir(path) else Path(path)
    return validate(RecordingIndex, load_yaml(file), source=str(file)), file.parent


def load_raw_scan(path: str | os.PathLike[str]) -> RawScan:
    """A gear's recording. Its profiles stay on disk until they are folded."""
    index, folder = read_index(path)
    if index.artefact is not None:
        raise InputError(f"{folder}: this is an artefact's recording, for `calibrate --recording`")
    if not index.lasers:
        raise InputError(f"{folder}: the recording names no lasers; give touches alone as a file")
    if len({os.path.realpath(folder / one.file) for one in index.lasers.values()}) < len(
        index.lasers
    ):
        raise InputError(f"{folder}: two lasers name the same file")
    touched: dict[str, Any] = {}
    if index.probe is not None:
        touched["touches_mm"] = np.array(read_cloud(folder / index.probe.file), dtype=np.float64)
        touched["stylus_diameter_mm"] = index.probe.stylus_diameter_mm
    return RawScan(
        name=str(folder),
        measured_at=index.measured_at.astimezone(UTC),
        lasers={
            name: RawLaser(one.pose.position_mm, one.pose.rpy_deg, partial(_pieces, one, folder))
            for name, one in index.lasers.items()
        },
        **touched,
        **{key: getattr(index, key) for key in _OF_A_GEAR},
    )


def save_raw_scan(scan: RawScan, directory: str | os.PathLike[str]) -> None:
    lasers = {
        name: (laser.position_mm, laser.rpy_deg, np.concatenate(list(laser.read())))
        for name, laser in scan.lasers.items()
    }
    stated = {"measured_at": scan.measured_at} | {key: getattr(scan, key) for key in _OF_A_GEAR}
    if len(scan.touches_mm):
        stated["probe"] = {"stylus_diameter_mm": scan.stylus_diameter_mm}
    write_recording(directory, stated, lasers, scan.touches_mm)


def write_recording(
    directory: str | os.PathLike[str],
    stated: Mapping[str, Any],
    lasers: Mapping[str, tuple[Vector, Vector, FloatArray]],
    touches_mm: FloatArray | None,
) -> None:
    """Write into a new or empty folder. The index comes last, so a torn recording has none."""
    folder, keys = require_empty_folder(directory), {**stated, "lasers": {}}
    arrays = {}
    for number, (name, (position_mm, rpy_deg, rows)) in enumerate(lasers.items(), 1):
        arrays[file := f"laser_{number}.npy"] = rows
        keys["lasers"][name] = {
            "pose": {"position_mm": position_mm, "rpy_deg": rpy_deg},
            "file": file,
        }
    if "probe" in keys and touches_mm is not None:
        arrays[file := "touches.npy"] = touches_mm
        keys["probe"] = keys["probe"] | {"file": file}
    index = RecordingIndex.model_validate(keys).model_dump(mode="json", exclude_none=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, points in arrays.items():
            np.save(folder / file, points)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the recording: {error.strerror}") from error
    text = yaml.safe_dump(index, sort_keys=False, allow_unicode=True, default_flow_style=None)
    write_atomically(folder / RECORDING_INDEX, text)


def require_empty_folder(directory: str | os.PathLike[str]) -> Path:
    folder = Path(directory)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: a recording needs a new or empty folder")
    return folder


def _pieces(scan: _ScanFile, folder: Path) -> Iterator[NDArray[np.floating]]:
    with _reading:
        rows = scan.read(folder)
    for piece in in_pieces(rows):
        yield piece
        release_pages(rows)
