"""The part that the simulated back ends have in common: a connection that can fail."""

import random
import time
from contextlib import suppress

from pydantic import Field

from hgear_inspect.devices.errors import (
    ConnectionLostError,
    DeviceError,
    DeviceTimeoutError,
    LatchedError,
)
from hgear_inspect.devices.interfaces import Device
from hgear_inspect.devices.simulation.cell import SimulatedCell
from hgear_inspect.inputs.settings import Settings

LONGEST_JITTER_S = 0.02


class SimulatedSettings(Settings):
    cell_dir: str = Field(min_length=1)


class SimulatedDevice(Device):
    def __init__(self, cell_dir: str, name: str) -> None:
        self._cell_dir = cell_dir
        self._name = name
        self._cell = SimulatedCell(cell_dir)
        self._connected = False

    def connect(self) -> None:
        self._cell = SimulatedCell(self._cell_dir)
        self._cell.setup  # noqa: B018 - fails if there is no cell
        self.stop()
        self._connected = True
        self._exchange(working=False)

    def close(self) -> None:
        if self._connected:
            self._connected = False
            with suppress(DeviceError):
                self.stop()

    @property
    def latched(self) -> str:
        fault = self._cell.latch(self._name)
        return fault and f"simulated {self._name}: {fault.replace('_', ' ')}"

    def acknowledge(self) -> None:
        self._exchange(working=False)
        if not self._cell.release_latch(self._name):
            raise LatchedError(f"{self.latched}; remove the cause, then acknowledge it")

    def _exchange(self, *, working: bool) -> None:
        """Stands for one request and its reply."""
        cell, name = self._cell, self._name
        if not self._connected:
            raise ConnectionLostError(f"simulated {name}: not connected")
        if working and cell.spend_fault(name, "drop"):
            self._connected = False
            raise ConnectionLostError(f"simulated {name}: the connection was dropped")
        if cell.is_silent(name, working=working):
            self._connected = False
            raise DeviceTimeoutError(f"simulated {name}: no reply, the device is silent")
        if cell.fault(name, "jitter"):
            time.sleep(random.uniform(0.0, LONGEST_JITTER_S))
