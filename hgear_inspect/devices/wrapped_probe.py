"""The base of a probe that stands in front of another, and changes some of what it does."""

from hgear_inspect.devices.interfaces import Probe, Touch
from hgear_inspect.frames import Vector


class WrappedProbe(Probe):
    def __init__(self, probe: Probe) -> None:
        self._probe = probe

    def connect(self) -> None:
        self._probe.connect()

    def close(self) -> None:
        self._probe.close()

    def stop(self) -> None:
        self._probe.stop()

    def check(self) -> None:
        self._probe.check()

    @property
    def latched(self) -> str:
        return self._probe.latched

    def acknowledge(self) -> None:
        self._probe.acknowledge()

    def position_mm(self) -> Vector:
        return self._probe.position_mm()

    def move_to(self, position_mm: Vector) -> None:
        self._probe.move_to(position_mm)

    def touch(self, expected_mm: Vector, search_mm: float) -> Touch:
        return self._probe.touch(expected_mm, search_mm)
