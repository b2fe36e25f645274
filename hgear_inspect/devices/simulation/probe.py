"""The simulated touch probe. It moves at once, and only its ball can collide."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hgear_inspect.devices.errors import EarlyTouchError, ProbeMissError
from hgear_inspect.devices.interfaces import (
    Probe,
    Touch,
    require_position,
    require_unlatched,
    search_direction,
)
from hgear_inspect.devices.simulation.cell import SimulatedCell
from hgear_inspect.devices.simulation.link import SimulatedDevice, SimulatedSettings
from hgear_inspect.devices.simulation.sensor_readings import first_contact
from hgear_inspect.frames import Floats, Vector, as_vector
from hgear_inspect.inputs.settings import validate

HOME_MM = (5000.0, 0.0, 0.0)
_BACK_OFF_MM = 0.05


class Stylus:
    """The ball in the simulated cell, for the simulated back end and for the I++ emulator."""

    def __init__(self, cell: SimulatedCell) -> None:
        self._cell = cell

    @property
    def position_mm(self) -> Floats:
        return np.array(self._cell.read("probe") or HOME_MM, dtype=np.float64)

    def warm_up(self) -> None:
        self._contact(np.array(HOME_MM), np.add(HOME_MM, 1.0))

    def move(self, to_mm: Floats) -> bool:
        """False if the ball hit something; it then rests just before the contact."""
        start_mm = self.position_mm
        contact_mm = self._contact(start_mm, to_mm)
        entering = contact_mm is None and self._in_tooth_space(to_mm)
        if entering and self._cell.spend_fault("probe", "early_touch"):
            contact_mm = (start_mm + to_mm) / 2
        if contact_mm is None:
            self._cell.write("probe", as_vector(to_mm))
            return True
        free_mm = float(np.linalg.norm(contact_mm - start_mm))
        share = 1 - _BACK_OFF_MM / max(free_mm, _BACK_OFF_MM)
        self._cell.write("probe", as_vector(start_mm + share * (contact_mm - start_mm)))
        return False

    def search(self, end_mm: Floats) -> Floats | None:
        """The measured centre at the first contact on the way; the ball returns to its start."""
        start_mm = self.position_mm
        contact_mm = self._contact(start_mm, end_mm)
        if contact_mm is None or self._cell.spend_fault("probe", "miss"):
            return None
        # Seeded by the move alone, so that the order and timing of touches change nothing.
        angle_deg = round(self._cell.stage().angle_deg, 4) % 360
        move = (np.round([*start_mm, *end_mm, angle_deg], 4) + 0.0).tobytes()
        random = np.random.default_rng([self._cell.loaded()[0].seed, zlib.crc32(move)])
        noise_mm = self._cell.setup.probe_noise_um / 1000 * random.standard_normal()
        return contact_mm + noise_mm * (end_mm - start_mm) / np.linalg.norm(end_mm - start_mm)

    def _contact(self, start_mm: Floats, end_mm: Floats) -> Floats | None:
        setup, angle_deg = self._cell.setup, self._cell.stage().angle_deg
        radius_mm = (setup.true_stylus_diameter_mm or setup.stylus_diameter_mm) / 2
        return first_contact(self._cell.loaded()[1], angle_deg, start_mm, end_mm, radius_mm)

    def _in_tooth_space(self, position_mm: Floats) -> bool:
        gear = self._cell.loaded()[0].gear
        return gear is None or bool(np.hypot(*position_mm[:2]) < gear.tip_radius_mm)


class SimulatedProbe(SimulatedDevice, Probe):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = validate(SimulatedSettings, settings, source="simulated probe")
        super().__init__(given.cell_dir, "probe")

    def connect(self) -> None:
        super().connect()
        Stylus(self._cell).warm_up()

    def stop(self) -> None:
        """Moves take no time here, so there is none to end."""

    def position_mm(self) -> Vector:
        self._exchange(working=False)
        return as_vector(Stylus(self._cell).position_mm)

    def move_to(self, position_mm: Vector) -> None:
        target_mm = require_position(position_mm)
        self._exchange(working=False)
        require_unlatched(self.latched)
        if not Stylus(self._cell).move(target_mm):
            raise EarlyTouchError(f"the probe touched early, on its way to {target_mm.round(3)}")

    def touch(self, expected_mm: Vector, search_mm: float) -> Touch:
        direction = search_direction(self.position_mm(), expected_mm, search_mm)
        self._exchange(working=True)
        require_unlatched(self.latched)
        centre_mm = Stylus(self._cell).search(expected_mm + search_mm * direction)
        if centre_mm is None:
            raise ProbeMissError(
                f"the probe missed: no surface within {search_mm:.3f} mm of "
                f"{np.round(expected_mm, 3)}"
            )
        return Touch(as_vector(centre_mm), self._cell.setup.stylus_diameter_mm)
