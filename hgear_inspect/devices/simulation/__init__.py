"""A simulated cell behind the same interfaces as hardware."""

from hgear_inspect.devices.simulation.cell import FAULTS, SimulatedCell
from hgear_inspect.devices.simulation.imperfections import SensorErrors, StageErrors
from hgear_inspect.devices.simulation.layout import (
    CellSetup,
    LaserSetup,
    default_lasers,
    default_step_deg,
)
from hgear_inspect.devices.simulation.part import Cylinder, FlankFault, GearFaults, Part, Sphere
from hgear_inspect.devices.simulation.sensor_readings import scan_part, touch_part

__all__ = [
    "FAULTS",
    "CellSetup",
    "Cylinder",
    "FlankFault",
    "GearFaults",
    "LaserSetup",
    "Part",
    "SensorErrors",
    "SimulatedCell",
    "Sphere",
    "StageErrors",
    "default_lasers",
    "default_step_deg",
    "scan_part",
    "touch_part",
]
