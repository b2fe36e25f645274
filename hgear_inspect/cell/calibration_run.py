"""Measures an artefact with a cell's devices, without ROS."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from datetime import UTC, datetime

import numpy as np

from hgear_inspect.devices import Laser, Pose, Probe, Stage
from hgear_inspect.devices.artefact_measuring import scan_artefact, touch_artefact
from hgear_inspect.gear.artefact import Artefact
from hgear_inspect.instrument.calibration_fit import LaserScan, Recording

__all__ = ["record_artefact"]


def record_artefact(
    artefact: Artefact,
    stage: Stage,
    lasers: Mapping[str, tuple[Laser, Pose]],
    probe: Probe | None = None,
    *,
    stylus_diameter_mm: float = 0.0,
    step_deg: float = 0.1,
    scan_speed_deg_s: float = 60.0,
    move_speed_deg_s: float = 90.0,
) -> Recording:
    """Connect, touch, scan one turn, and close. Each laser comes with its configured pose."""
    measured_at = datetime.now(UTC).replace(microsecond=0)
    sensors = {name: laser for name, (laser, _) in lasers.items()}
    touches_mm, points = None, {}
    angles_deg: list[float] = []
    with ExitStack() as connected:
        for device in (stage, *sensors.values(), probe):
            if device is not None:
                connected.enter_context(device)
        if probe is not None:  # First, as it leaves the stylus clear of the turning artefact.
            touches_mm = touch_artefact(
                artefact,
                probe,
                lambda angle_deg: stage.turn_to(angle_deg, move_speed_deg_s),
                stylus_diameter_mm=stylus_diameter_mm,
                start_deg=stage.state().angle_deg,
                on_touch=angles_deg.append,
            )
        if sensors:
            points = scan_artefact(stage, sensors, step_deg=step_deg, speed_deg_s=scan_speed_deg_s)
    scans = {
        name: LaserScan(pose.position_mm, pose.rpy_deg, points[name])
        for name, (_, pose) in lasers.items()
    }
    stage_deg = np.array(angles_deg) if angles_deg else None
    return Recording(
        artefact, measured_at, scans, touches_mm, stylus_diameter_mm, touch_stage_deg=stage_deg
    )
