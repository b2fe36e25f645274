"""A cell's devices without its nodes, for commands that drive them while the cell is stopped."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hgear_inspect.cell.config import (
    POINT_CLOUD,
    ROS2_CONTROL,
    SIMULATED,
    CellConfig,
    DeviceConfig,
    SimulationConfig,
)
from hgear_inspect.cell.simulated_cell import (
    create_simulation,
    laser_poses,
    scratch_directory,
    simulation_directory,
)
from hgear_inspect.cli.support.progress import interruptible
from hgear_inspect.devices import (
    Laser,
    Pose,
    Probe,
    Stage,
    create_laser,
    create_probe,
    create_stage,
)
from hgear_inspect.devices.simulation import SimulatedCell
from hgear_inspect.errors import InputError

__all__ = ["DirectDevices", "direct_devices"]


@dataclass(frozen=True)
class DirectDevices:
    """None of them is connected yet."""

    stage: Stage
    lasers: dict[str, tuple[Laser, Pose]]
    """Each with its configured pose."""
    probe: Probe | None
    move_speed_deg_s: float
    simulation: SimulatedCell | None
    """Where the command does the operator's work on the table, if the part is simulated."""


@contextmanager
def direct_devices(config: CellConfig, command: str) -> Iterator[DirectDevices]:
    if config.replay is not None or config.stage is None:
        raise InputError(f"a cell that replays a bag has no devices to {command}")
    for device in config.devices:
        if device.backend in (ROS2_CONTROL, POINT_CLOUD):
            raise InputError(
                f"the back end {device.backend!r} runs only in a cell's nodes, and {command} "
                "drives the devices itself: give a config with a direct driver for that device, "
                "or fit scans made otherwise "
                + ("with --recording" if command == "calibrate" else "as recordings")
            )
    poses = laser_poses(config)
    with interruptible(), _simulation(config) as simulation:

        def settings(device: DeviceConfig, **simulated: str) -> dict[str, Any]:
            if simulation is None or device.backend != SIMULATED:
                return device.settings
            return device.settings | {"cell_dir": str(simulation.directory), **simulated}

        yield DirectDevices(
            create_stage(config.stage.backend, settings(config.stage)),
            {
                name: (create_laser(laser.backend, settings(laser, name=name)), poses[name])
                for name, laser in config.lasers.items()
            },
            create_probe(config.probe.backend, settings(config.probe)) if config.probe else None,
            config.stage.speed_deg_s,
            simulation,
        )


@contextmanager
def _simulation(config: CellConfig) -> Iterator[SimulatedCell | None]:
    if not config.is_simulated:
        yield None
    elif all(device.backend == SIMULATED for device in config.devices):
        with tempfile.TemporaryDirectory(
            prefix="hgear_inspect-", dir=scratch_directory()
        ) as folder:
            own = (config.simulation or SimulationConfig()).model_copy(update={"directory": folder})
            yield create_simulation(config.model_copy(update={"simulation": own}))
    else:  # Emulators are running on this cell, and get their part back afterwards.
        cell = SimulatedCell(simulation_directory(config))
        part = cell.loaded()[0]
        try:
            yield cell
        finally:
            cell.load_part(part)
