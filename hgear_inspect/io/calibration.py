"""Files of a calibration: the stored result, the artefact, and a recording of the raw data."""

from __future__ import annotations

import os
from datetime import UTC
from typing import TYPE_CHECKING

import numpy as np

from hgear_inspect.errors import InputError
from hgear_inspect.gear.artefact import Artefact
from hgear_inspect.inputs.settings import validate
from hgear_inspect.inputs.text import read_text
from hgear_inspect.inputs.yaml_input import load_yaml
from hgear_inspect.instrument.calibration import Calibration
from hgear_inspect.io.atomic import write_atomically
from hgear_inspect.io.clouds import read_cloud
from hgear_inspect.io.recordings import (
    RECORDING_INDEX,
    RECORDING_VERSION,
    read_index,
    require_empty_folder,
    write_recording,
)

if TYPE_CHECKING:
    from hgear_inspect.instrument.calibration_fit import Recording

__all__ = [
    "RECORDING_VERSION",
    "load_artefact",
    "load_calibration",
    "load_recording",
    "require_empty_folder",
    "save_calibration",
    "save_recording",
]

_MAX_CALIBRATION_BYTES = 1 << 20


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
    from hgear_inspect.instrument.calibration_fit import LaserScan, Recording

    index, folder = read_index(path)
    if index.artefact is None:
        raise InputError(f"{folder / RECORDING_INDEX}: artefact: this key is required")

    probe = index.probe
    touches_mm = np.array(read_cloud(folder / probe.file), float) if probe else None
    stage_deg = np.array(probe.stage_deg) if probe and probe.stage_deg else None
    if stage_deg is not None and touches_mm is not None and len(stage_deg) != len(touches_mm):
        raise InputError(f"{folder / RECORDING_INDEX}: probe.stage_deg needs one angle a touch")
    return Recording(
        artefact=index.artefact,
        measured_at=index.measured_at.astimezone(UTC),
        simulated=index.simulated,
        scans={
            name: LaserScan(
                scan.pose.position_mm, scan.pose.rpy_deg, np.array(scan.read(folder), float)
            )
            for name, scan in index.lasers.items()
        },
        touches_mm=touches_mm,
        stylus_diameter_mm=probe.stylus_diameter_mm if probe else 0.0,
        touch_stage_deg=stage_deg,
    )


def save_recording(recording: Recording, directory: str | os.PathLike[str]) -> None:
    """Write into a new or empty folder."""
    stated = {key: getattr(recording, key) for key in ("measured_at", "simulated", "artefact")}
    if recording.touches_mm is not None:
        angles = recording.touch_stage_deg
        stated["probe"] = {
            "stylus_diameter_mm": recording.stylus_diameter_mm,
            "stage_deg": None if angles is None else angles.tolist(),
        }
    lasers = {name: (s.position_mm, s.rpy_deg, s.points) for name, s in recording.scans.items()}
    write_recording(directory, stated, lasers, recording.touches_mm)
