"""Measures one clamping of a reference gear with a cell's devices, without ROS."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from hgear_inspect.devices import Laser, Pose, Probe, Stage
from hgear_inspect.devices.artefact_measuring import scan_artefact
from hgear_inspect.devices.datum_probing import follow_datum, touch_datum
from hgear_inspect.devices.probing import ProbePlan, retract, run_plan
from hgear_inspect.errors import InputError
from hgear_inspect.gear import Recipe
from hgear_inspect.instrument.calibration import Calibration
from hgear_inspect.instrument.raw_scan import RawLaser, RawScan, in_pieces

__all__ = ["ReferenceRun"]


@dataclass(frozen=True)
class ReferenceRun:
    recipe: Recipe
    calibration: Calibration
    stage: Stage
    lasers: Mapping[str, tuple[Laser, Pose]]
    probe: Probe | None
    stylus_diameter_mm: float
    """Nominal."""
    step_deg: float
    scan_speed_deg_s: float
    move_speed_deg_s: float
    endless: bool = False
    temperature_c: float | None = None
    simulated: bool = False

    def measure(self, name: str, *, grid: int = 0) -> RawScan:
        """Connect, find the datum, scan one turn, touch `grid` × `grid` places if asked, and close.

        The probe ends clear of the gear and the lasers are off. Tooth 1 is the one nearest +x.
        """
        gear, probe = self.recipe.gear, self.probe
        stylus_mm = self.calibration.stylus_diameter_mm(self.stylus_diameter_mm) if probe else 0.0
        if probe is None and (grid or self.recipe.datum.has_surfaces):
            raise InputError("the cell has no probe for the reference gear's grid or datum")
        if grid:
            ProbePlan.grid(gear, 0.0, stylus_mm, grid)  # An unsafe path is refused at once.
        raw = RawScan(
            name,
            datetime.now(UTC).replace(microsecond=0),
            stylus_diameter_mm=self.stylus_diameter_mm,
            scan_speed_deg_s=self.scan_speed_deg_s,
            temperature_c=self.temperature_c,
            simulated=self.simulated,
        )
        with ExitStack() as connected:
            for device in (self.stage, *(laser for laser, _ in self.lasers.values()), probe):
                if device is not None:
                    connected.enter_context(device)
            if probe is not None:
                retract(probe, gear, stylus_mm)
            if probe is not None and self.recipe.datum.has_surfaces:
                datum_mm = touch_datum(
                    self.recipe,
                    probe,
                    self._turn_to,
                    stylus_diameter_mm=stylus_mm,
                    start_deg=self._rewind(),
                )
                raw = replace(raw, touches_mm=datum_mm)
            raw = replace(raw, lasers=self._scan())
            datum = raw.find_datum(self.recipe, self.calibration)
            rotation_rad = (
                raw.fold(self.recipe, self.calibration, datum.matrix()).finish().rotation_rad
            )
            raw = replace(raw, tooth_1_deg=math.degrees(rotation_rad))
            if probe is None or not grid:
                return raw
            plan = ProbePlan.grid(gear, math.degrees(rotation_rad), stylus_mm / datum.scale, grid)
            start_deg = self._rewind()
            following = follow_datum(probe, self._turn_to, datum.matrix(), start_deg)
            grid_mm = datum.to_table(run_plan(plan, *following, start_deg=start_deg).spot_mm)
        return replace(raw, touches_mm=np.concatenate([raw.touches_mm, grid_mm]))

    def _scan(self) -> dict[str, RawLaser]:
        self._rewind()
        sensors = {name: laser for name, (laser, _) in self.lasers.items()}
        rows = scan_artefact(
            self.stage, sensors, step_deg=self.step_deg, speed_deg_s=self.scan_speed_deg_s
        )
        return {
            name: RawLaser(pose.position_mm, pose.rpy_deg, partial(in_pieces, rows[name]))
            for name, (_, pose) in self.lasers.items()
        }

    def _turn_to(self, angle_deg: float) -> float:
        return self.stage.turn_to(angle_deg, self.move_speed_deg_s)

    def _rewind(self) -> float:
        """To zero, where the cell too begins each turn; an endless stage goes to the nearest."""
        return self._turn_to(360 * round(self.stage.state().angle_deg / 360) * self.endless)
