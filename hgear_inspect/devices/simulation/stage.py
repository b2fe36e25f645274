"""The simulated rotary stage."""

from collections.abc import Mapping
from typing import Any

from hgear_inspect.devices.interfaces import Stage, StageState, require_move, require_unlatched
from hgear_inspect.devices.simulation.link import SimulatedDevice, SimulatedSettings
from hgear_inspect.inputs.settings import validate


class SimulatedStage(SimulatedDevice, Stage):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = validate(SimulatedSettings, settings, source="simulated stage")
        super().__init__(given.cell_dir, "stage")

    def state(self) -> StageState:
        reading = self._cell.stage()
        self._exchange(working=reading.driven)
        return StageState(reading.angle_deg, reading.driven)

    def start_move(self, angle_deg: float, speed_deg_s: float) -> None:
        require_move(angle_deg, speed_deg_s)
        self._exchange(working=False)
        require_unlatched(self.latched)
        self._cell.drive_stage(angle_deg, speed_deg_s)

    def stop(self) -> None:
        self._cell.drive_stage(None)
