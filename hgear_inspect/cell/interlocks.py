"""When the cell may move, and when a robot may enter it. No ROS, and no safety function."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from hgear_inspect.cell.config import LoadingConfig
from hgear_inspect.devices.probing.plan import safe_radius_mm
from hgear_inspect.errors import InputError
from hgear_inspect.frames import Vector
from hgear_inspect.gear import Gear

_LACKING = {
    "part_present": "no part is present",
    "clamped": "the part is not clamped",
    "robot_clear": "the robot is not clear",
}


def require_parking_room(position_mm: Vector, gear: Gear, stylus_diameter_mm: float) -> None:
    if position_mm[0] < (least_mm := safe_radius_mm(gear, stylus_diameter_mm)):
        raise InputError(
            f"loading.probe_position_mm is too near this gear: its x must be {least_mm:.1f} or more"
        )


class Interlocks:
    """Keeps the devices' states and the loader's inputs. Silence is counted in heartbeats."""

    def __init__(
        self, devices: Iterable[str], loading: LoadingConfig | None, *, beat_s: float
    ) -> None:
        self._devices, self._loading, self._beat_s = list(devices), loading, beat_s
        self._inputs: dict[str, Any] = {}
        self._silent_beats: dict[str, int] = {}
        self.latches: dict[str, str] = {}
        self.states: dict[str, Any] = {}

    def note_state(self, state: Any, *, acknowledged: bool = False) -> None:
        """A latch outlives the node that reported it: a restart is nobody's acknowledgement."""
        if state.node not in self._devices:
            return
        self.states[state.node] = state
        if state.latched:
            self.latches[state.node] = state.latched
        elif acknowledged:
            self.latches.pop(state.node, None)

    def note_inputs(self, inputs: Any) -> None:
        self._inputs[inputs.source], self._silent_beats[inputs.source] = inputs, 0

    def beat(self) -> None:
        for source in self._silent_beats:
            self._silent_beats[source] += 1

    @property
    def latched(self) -> str:
        return "; ".join(f"{name}: {cause}" for name, cause in self.latches.items())

    @property
    def stage_is_empty(self) -> bool:
        """Known only where part_present is demanded: an input that is not wired reads false."""
        demanded = self._loading is not None and "part_present" in self._loading.require
        return demanded and not any(inputs.part_present for inputs in self._inputs.values())

    def barred(self, *, empty_stage: bool = False) -> str:
        """Why nothing may move. An empty stage needs no clamp on its way to the load position."""
        if self.latched:
            return f"{self.latched}; nothing moves until that is acknowledged"
        if self._loading is None or not self._loading.require:
            return ""
        if not self._inputs:
            return "no loader inputs have arrived"
        for source, beats in self._silent_beats.items():
            # The first beat may come just after the message.
            if (beats - 1) * self._beat_s >= self._loading.silence_s:
                return f"the loader inputs from {source!r} have gone silent"
        waived = ("part_present", "clamped") if empty_stage and self.stage_is_empty else ()
        return " and ".join(
            _LACKING[name]
            for name in self._loading.require
            if name not in waived and not all(getattr(one, name) for one in self._inputs.values())
        )

    @property
    def turning(self) -> str:
        turning = any(state.turning for state in self.states.values())
        return "stage: it is being turned by hand" if turning else ""

    def still_barred(self) -> str:
        names = [name for name, state in self.states.items() if state.barred]
        return f"{', '.join(names)}: not yet released" if names else ""

    def unsafe(self, instances: Mapping[str, str]) -> str:
        """Why a robot may not enter the idle cell. `instances` are of the nodes still heard."""
        if self._loading is None:
            return "the cell's config has no loading block"
        if self.latched:
            return self.barred()
        away = [
            name
            for name in self._devices
            if (state := self.states.get(name)) is None
            or state.instance != instances.get(name)
            or not state.parked
        ]
        return f"not in the load position: {', '.join(away)}" if away else ""
