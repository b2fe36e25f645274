"""The touch probe and the rotary table of an I++ DME machine. Not yet run on hardware."""

import math
import threading
from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from hgear_inspect.devices.drivers.ipp_protocol import Call, Value, Word, call, numbers
from hgear_inspect.devices.drivers.ipp_session import IppSession, IppSettings, Transaction
from hgear_inspect.devices.errors import (
    ConnectionLostError,
    DeviceError,
    EarlyTouchError,
    ProbeMissError,
)
from hgear_inspect.devices.interfaces import (
    Device,
    Probe,
    Stage,
    StageState,
    Touch,
    require_move,
    require_position,
    search_direction,
)
from hgear_inspect.frames import Floats, Vector, as_vector, turn_about_z
from hgear_inspect.inputs.settings import validate

_AXES = ("X", "Y", "Z")
# A table may take the shorter way round, so no single move is long enough for that to matter.
_LONGEST_LEG_DEG = 120.0


class IppProbeSettings(IppSettings):
    """The cell frame's origin in machine coordinates, and its turn about the machine's z."""

    origin_x_mm: float = 0.0
    origin_y_mm: float = 0.0
    origin_z_mm: float = 0.0
    yaw_deg: float = 0.0


class IppTableSettings(IppSettings):
    reversed: bool = False
    """R grows clockwise, seen from +z."""


class _IppDevice(Device):
    def __init__(self, settings: IppSettings) -> None:
        self._link_settings = settings
        self._session = IppSession(settings)

    def connect(self) -> None:
        self._session.close()
        self._session = session = IppSession(self._link_settings, self._on_report)
        session.open()
        try:
            session.abort()
            if session.ask(call("IsHomed"), "IsHomed") != [1.0]:
                raise DeviceError(f"{session.label}: the machine is not homed")
            self._set_up(session)
        except DeviceError:
            session.close()
            raise

    def close(self) -> None:
        with suppress(DeviceError):
            self._session.abort()
        self._session.close()

    def stop(self) -> None:
        try:
            self._session.abort()
        except ConnectionLostError:
            self.connect()

    @abstractmethod
    def _set_up(self, session: IppSession) -> None: ...

    def _on_report(self, data: tuple[Value, ...]) -> None:
        """Takes the machine's reports of its moves, if `_set_up` asked for them."""


class IppProbe(_IppDevice, Probe):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = validate(IppProbeSettings, settings, source="ipp probe")
        super().__init__(given)
        self._origin_mm = np.array([given.origin_x_mm, given.origin_y_mm, given.origin_z_mm])
        self._yaw_deg = given.yaw_deg

    def _set_up(self, session: IppSession) -> None:
        session.run(call("SetCoordSystem", Word("MachineCsy")))
        session.run(call("OnPtMeasReport", *map(call, (*_AXES, "ER"))))

    def position_mm(self) -> Vector:
        return self._to_cell(self._session.ask(call("Get", *map(call, _AXES)), *_AXES))

    def move_to(self, position_mm: Vector) -> None:
        self._session.run(call("GoTo", *self._coordinates(require_position(position_mm))))

    def touch(self, expected_mm: Vector, search_mm: float) -> Touch:
        session, start_mm = self._session, self.position_mm()
        direction = search_direction(start_mm, expected_mm, search_mm)
        (radius_mm,) = session.ask(call("GetProp", call("Tool.AvrRadius")), "Tool.AvrRadius")
        # With these the machine starts where it stands and returns there. If it warns that it has
        # clipped one, it would take a path that nobody checked.
        path = {"Approach": math.dist(start_mm, expected_mm), "Search": search_mm, "Retract": -1.0}
        properties = (call(f"Tool.PtMeasPar.{name}", value) for name, value in path.items())
        session.run(call("SetProp", *properties), strict=True)
        surface = self._coordinates(expected_mm + radius_mm * direction)
        normal = call("IJK", *as_vector(turn_about_z(-direction, self._yaw_deg)))
        *measured, radius_mm = session.ask(call("PtMeas", *surface, normal), *_AXES, "ER")
        centre_mm = self._to_cell(measured)
        beyond_mm = float(np.subtract(centre_mm, expected_mm) @ direction)
        if beyond_mm > search_mm:
            raise ProbeMissError(
                f"{session.label}: the probe missed: the surface lies {beyond_mm:.3f} mm too deep"
            )
        if beyond_mm < -path["Approach"]:
            raise EarlyTouchError(f"{session.label}: the probe touched early, behind its start")
        return Touch(centre_mm, 2 * radius_mm)

    def _coordinates(self, cell_mm: Floats) -> list[Call]:
        machine_mm = as_vector(turn_about_z(cell_mm, self._yaw_deg) + self._origin_mm)
        return [call(axis, value) for axis, value in zip(_AXES, machine_mm, strict=True)]

    def _to_cell(self, machine_mm: list[float]) -> Vector:
        return as_vector(turn_about_z(machine_mm - self._origin_mm, -self._yaw_deg))


class IppTable(_IppDevice, Stage):
    """I++ has no command for a table's speed: the machine's own setting holds."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = validate(IppTableSettings, settings, source="ipp stage")
        super().__init__(given)
        self._sign = -1.0 if given.reversed else 1.0
        self._angle_deg = 0.0
        self._near_deg = 0.0  # R() may wrap; it is unwrapped to the turn nearest this angle
        self._mover: threading.Thread | None = None
        self._halted = threading.Event()
        self._starting = threading.Lock()
        self._move_error: DeviceError | None = None

    def _set_up(self, session: IppSession) -> None:
        # Get() would queue behind the move, so the angle on the way comes from reports.
        session.run(call("OnMoveReportE", call("Time", 0.1), call("R")))

    def connect(self) -> None:
        self._halt()
        super().connect()
        self._join()

    def close(self) -> None:
        self._halt()
        super().close()
        self._join()

    def stop(self) -> None:
        self._halt()
        super().stop()
        self._join()

    def state(self) -> StageState:
        if (mover := self._mover) is not None and mover.is_alive():
            return StageState(self._angle_deg, True)
        error, self._move_error = self._move_error, None
        if error is not None:
            raise error
        self._unwrap(self._session.ask(call("Get", call("R")), "R")[0])
        self._near_deg = self._angle_deg
        return StageState(self._angle_deg, False)

    def start_move(self, angle_deg: float, speed_deg_s: float) -> None:
        require_move(angle_deg, speed_deg_s)
        if self.state().moving:
            self.stop()
        from_deg = self.state().angle_deg
        legs = max(math.ceil(abs(angle_deg - from_deg) / _LONGEST_LEG_DEG), 1)
        stops_deg = np.linspace(from_deg, angle_deg, legs + 1)[1:].tolist()
        self._halted.clear()
        self._mover = threading.Thread(target=self._move, args=(stops_deg,), daemon=True)
        self._mover.start()

    def _move(self, stops_deg: list[float]) -> None:
        session = self._session
        try:
            for stop_deg in stops_deg:
                if (leg := self._begin_leg(session, stop_deg)) is not None:
                    session.finish(leg)
        except DeviceError as error:
            self._move_error = error

    def _begin_leg(self, session: IppSession, stop_deg: float) -> Transaction | None:
        with self._starting:
            if self._halted.is_set():
                return None
            self._near_deg = stop_deg
            return session.begin(call("GoTo", call("R", self._sign * stop_deg % 360)))

    def _halt(self) -> None:
        """After this no leg starts, so an abort cannot fall between two of them."""
        with self._starting:
            self._halted.set()

    def _join(self) -> None:
        if (mover := self._mover) is not None:
            mover.join()
        self._move_error = None

    def _on_report(self, data: tuple[Value, ...]) -> None:
        self._unwrap(numbers(data, "R")[0])

    def _unwrap(self, reading_deg: float) -> None:
        angle_deg = self._sign * reading_deg
        self._angle_deg = angle_deg + 360 * round((self._near_deg - angle_deg) / 360)
