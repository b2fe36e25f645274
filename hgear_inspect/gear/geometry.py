"""Nominal geometry of an external involute gear, in the gear frame.

z is the datum axis and z = 0 the centre plane (mid-face of a spur or helical gear). Polar angles
are counter-clockwise seen from +z; teeth are numbered clockwise. The left flank is a tooth's
counter-clockwise side. Lengths are in mm, and angles in radians unless the name says degrees.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from hgear_inspect.gear.sections import DRAWN_KEYS, in_normal_section
from hgear_inspect.inputs.once import once
from hgear_inspect.inputs.settings import Settings

__all__ = [
    "CLEARANCE_MODULES",
    "SIDES",
    "SIDE_SIGN",
    "FloatArray",
    "Gear",
    "Hand",
    "Helix",
    "Side",
    "involute",
]

FloatArray = NDArray[np.float64]
Hand = Literal["left", "right"]
Helix = Literal["upper", "lower", "single"]
Side = Literal["left", "right"]

SIDES: tuple[Side, Side] = ("left", "right")
SIDE_SIGN: dict[Side, int] = {"left": 1, "right": -1}
"""+1 where extra material turns the flank counter-clockwise."""

_ADDENDUM_MODULES = 1.0
_DEDENDUM_MODULES = 1.25
CLEARANCE_MODULES = _DEDENDUM_MODULES - _ADDENDUM_MODULES
"""Between a standard tip and its mate's root."""


def involute(angle_rad: Any) -> Any:
    """inv α = tan α − α, of a number or an array."""
    return np.tan(angle_rad) - angle_rad


class Gear(Settings):
    """A spur, helical or herringbone gear as drawn. Module, pressure angle and shift are normal."""

    kind: Literal["spur", "helical", "herringbone"]
    teeth: int = Field(ge=5, le=1000)
    normal_module_mm: float = Field(ge=0.1, le=100)
    normal_pressure_angle_deg: float = Field(ge=10, le=35)
    face_width_mm: float = Field(gt=0, le=5000)
    """Of one helix."""
    helix_angle_deg: float = Field(default=0.0, ge=0, le=60)
    hand: Hand | None = None
    """Of the upper helix. A right-hand helix turns counter-clockwise as z grows."""
    profile_shift: float = Field(default=0.0, ge=-2, le=2)
    gap_width_mm: float = Field(default=0.0, ge=0, le=5000)
    tip_diameter_mm: float | None = Field(default=None, gt=0)
    root_diameter_mm: float | None = Field(default=None, gt=0)
    thickness_allowance_mm: float = 0.0
    """Designed change of the normal tooth thickness; negative is thinner."""
    stagger_deg: float = 0.0
    """Designed counter-clockwise turn of the upper helix against the lower."""
    tip_chamfer_mm: float = Field(default=0.0, ge=0)
    """Radial height of the chamfer or rounding between flank and tip."""
    face_chamfer_mm: float = Field(default=0.0, ge=0)
    """Axial length of the chamfer at each end of a helix."""

    OTHER_KEYS: ClassVar[tuple[str, ...]] = tuple(DRAWN_KEYS)

    @classmethod
    def as_stored(cls, given: Mapping[Any, Any]) -> dict[Any, Any]:
        return in_normal_section(super().as_stored(given))

    @model_validator(mode="after")
    def _check_kind(self) -> Gear:
        if self.kind == "spur" and self.helix_angle_deg != 0:
            raise ValueError("helix_angle_deg must be 0 for a spur gear")
        if self.kind != "spur" and self.helix_angle_deg < 1:
            raise ValueError(f"helix_angle_deg must be at least 1 for a {self.kind} gear")
        if self.kind != "spur" and self.hand is None:
            raise ValueError(f"hand (left or right) is required for a {self.kind} gear")
        for key in ("gap_width_mm", "stagger_deg"):
            if self.kind != "herringbone" and getattr(self, key) != 0:
                raise ValueError(f"{key} applies to herringbone gears only")
        if abs(self.stagger_deg) > 360 / self.teeth:
            raise ValueError(f"stagger_deg must be within one pitch, ±{360 / self.teeth:.3f}")
        return self

    @model_validator(mode="after")
    def _check_proportions(self) -> Gear:
        if not 0 < self.root_radius_mm < self.tip_radius_mm:
            raise ValueError(
                f"root_diameter_mm ({2 * self.root_radius_mm:.3f}) must lie between 0 and "
                f"tip_diameter_mm ({2 * self.tip_radius_mm:.3f})"
            )
        if self.tip_form_radius_mm <= self.root_form_radius_mm:
            raise ValueError(
                "tip_diameter_mm, tip_chamfer_mm and profile_shift leave no involute flank above "
                f"the diameter {2 * self.root_form_radius_mm:.3f} mm"
            )
        if abs(self.thickness_allowance_mm) > self.normal_module_mm:
            raise ValueError("thickness_allowance_mm exceeds one module; is it in µm?")
        if self.half_angle_rad(self.tip_radius_mm) <= 0:
            raise ValueError(
                "the teeth come to a point below the tip: check tip_diameter_mm, profile_shift "
                "and thickness_allowance_mm"
            )
        if 4 * self.face_chamfer_mm > self.face_width_mm:
            raise ValueError("face_chamfer_mm exceeds a quarter of face_width_mm")
        return self

    @property
    def helices(self) -> tuple[Helix, ...]:
        return ("upper", "lower") if self.kind == "herringbone" else ("single",)

    @property
    def helix_angle_rad(self) -> float:
        return math.radians(self.helix_angle_deg)

    @property
    def normal_pressure_angle_rad(self) -> float:
        return math.radians(self.normal_pressure_angle_deg)

    @property
    @once
    def transverse_pressure_angle_rad(self) -> float:
        return math.atan(math.tan(self.normal_pressure_angle_rad) / math.cos(self.helix_angle_rad))

    @property
    @once
    def base_helix_angle_rad(self) -> float:
        return math.asin(math.sin(self.helix_angle_rad) * math.cos(self.normal_pressure_angle_rad))

    @property
    def transverse_module_mm(self) -> float:
        return self.normal_module_mm / math.cos(self.helix_angle_rad)

    @property
    def pitch_angle_rad(self) -> float:
        return math.tau / self.teeth

    @property
    @once
    def reference_radius_mm(self) -> float:
        return self.teeth * self.transverse_module_mm / 2

    @property
    @once
    def base_radius_mm(self) -> float:
        return self.reference_radius_mm * math.cos(self.transverse_pressure_angle_rad)

    @property
    def base_pitch_mm(self) -> float:
        """Transverse."""
        return self.base_radius_mm * self.pitch_angle_rad

    @property
    def tip_radius_mm(self) -> float:
        if self.tip_diameter_mm is not None:
            return self.tip_diameter_mm / 2
        addendum = (_ADDENDUM_MODULES + self.profile_shift) * self.normal_module_mm
        return self.reference_radius_mm + addendum

    @property
    def root_radius_mm(self) -> float:
        if self.root_diameter_mm is not None:
            return self.root_diameter_mm / 2
        dedendum = (_DEDENDUM_MODULES - self.profile_shift) * self.normal_module_mm
        return self.reference_radius_mm - dedendum

    @property
    def tip_form_radius_mm(self) -> float:
        """Where the involute ends, below any tip chamfer."""
        return self.tip_radius_mm - self.tip_chamfer_mm

    @property
    @once
    def root_form_radius_mm(self) -> float:
        """Where the involute begins, as cut by a rack with a quarter module of tip rounding.

        Where that rack undercuts, the roll length it reaches is negative, and the undercut meets
        the involute at about half that length.
        """
        clearance = CLEARANCE_MODULES * self.normal_module_mm
        depth = self.reference_radius_mm - self.root_radius_mm - clearance
        sine = math.sin(self.transverse_pressure_angle_rad)
        roll = self.reference_radius_mm * sine - depth / sine
        return math.hypot(self.base_radius_mm, max(roll, -roll / 2, 0.2 * self.normal_module_mm))

    @property
    @once
    def measurement_radius_mm(self) -> float:
        """Where ISO 1328-1 takes pitch, d_a − 2 m_n; mid-flank if that is off the involute."""
        radius = self.tip_radius_mm - self.normal_module_mm
        if self.root_form_radius_mm < radius < self.tip_form_radius_mm:
            return radius
        return (self.root_form_radius_mm + self.tip_form_radius_mm) / 2

    @property
    def normal_thickness_mm(self) -> float:
        """Arc tooth thickness on the reference cylinder, with the allowance."""
        shift = 2 * self.profile_shift * math.tan(self.normal_pressure_angle_rad)
        return self.normal_module_mm * (math.pi / 2 + shift) + self.thickness_allowance_mm

    @property
    @once
    def base_half_angle_rad(self) -> float:
        """Half the angle that a tooth spans on the base circle."""
        half_angle = self.normal_thickness_mm / (self.teeth * self.normal_module_mm)
        return half_angle + float(involute(self.transverse_pressure_angle_rad))

    @property
    def total_width_mm(self) -> float:
        return len(self.helices) * self.face_width_mm + self.gap_width_mm

    def face_range_mm(self, helix: Helix) -> tuple[float, float]:
        """Lowest and highest z of a helix."""
        if helix not in self.helices:
            raise ValueError(f"a {self.kind} gear has no '{helix}' helix")
        top = self.total_width_mm / 2
        if helix == "lower":
            return -top, -top + self.face_width_mm
        return top - self.face_width_mm, top

    def mid_face_mm(self, helix: Helix) -> float:
        return sum(self.face_range_mm(helix)) / 2

    def hand_sign(self, helix: Helix) -> int:
        """+1 for a right-hand helix, −1 for a left-hand one, 0 for spur teeth."""
        if self.kind == "spur":
            return 0
        return (1 if self.hand == "right" else -1) * (-1 if helix == "lower" else 1)

    def twist_rad_per_mm(self, helix: Helix) -> float:
        """Counter-clockwise turn of the teeth for each mm of z."""
        return self.hand_sign(helix) * math.tan(self.helix_angle_rad) / self.reference_radius_mm

    def stagger_rad(self, helix: Helix) -> float:
        """A helix's half of the designed stagger."""
        return math.radians(self.stagger_deg) * (-0.5 if helix == "lower" else 0.5)

    def roll_length_mm(self, radius_mm: Any) -> Any:
        """Length of the tangent from the base circle to a radius; 0 inside the base circle."""
        return np.sqrt(np.maximum(np.square(radius_mm) - self.base_radius_mm**2, 0.0))

    def radius_at_roll_mm(self, roll_mm: Any) -> Any:
        return np.hypot(roll_mm, self.base_radius_mm)

    def half_angle_rad(self, radius_mm: Any) -> Any:
        """Half the angle that a tooth spans at a radius (radial flanks inside the base circle)."""
        roll_angle = self.roll_length_mm(radius_mm) / self.base_radius_mm
        return self.base_half_angle_rad - roll_angle + np.arctan(roll_angle)

    def centre_angle_rad(
        self, helix: Helix, tooth_index: ArrayLike, z_mm: ArrayLike, rotation_rad: float = 0.0
    ) -> FloatArray:
        """Polar angle of a tooth's centre line. Index 0 meets z = 0 at `rotation_rad`."""
        return (
            rotation_rad
            + self.stagger_rad(helix)
            + self.twist_rad_per_mm(helix) * np.asarray(z_mm, dtype=float)
            - self.pitch_angle_rad * np.asarray(tooth_index, dtype=float)
        )

    def flank_points_mm(
        self,
        helix: Helix,
        side: Side,
        tooth_index: ArrayLike,
        roll_mm: ArrayLike,
        z_mm: ArrayLike,
        *,
        deviation_um: ArrayLike = 0.0,
        rotation_rad: float = 0.0,
    ) -> FloatArray:
        """Points (..., 3) on a flank; the arguments broadcast.

        A deviation is along the transverse line of action, plus for extra material. It turns the
        point about the axis and leaves its radius alone.
        """
        radius = self.radius_at_roll_mm(np.asarray(roll_mm, dtype=float))
        extra = np.asarray(deviation_um, dtype=float) * 1e-3 / self.base_radius_mm
        angle = self.centre_angle_rad(helix, tooth_index, z_mm, rotation_rad)
        angle = angle + SIDE_SIGN[side] * (self.half_angle_rad(radius) + extra)
        z = np.broadcast_to(np.asarray(z_mm, dtype=float), angle.shape)
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=-1)

    def flank_normals(self, helix: Helix, side: Side, points_mm: ArrayLike) -> FloatArray:
        """Outward unit normals (..., 3) of the involute helicoids through the points."""
        x, y, _ = np.moveaxis(np.asarray(points_mm, dtype=float), -1, 0)
        sign = SIDE_SIGN[side]
        pressure_angle = np.arctan(self.roll_length_mm(np.hypot(x, y)) / self.base_radius_mm)
        direction = np.arctan2(y, x) + sign * (math.pi / 2 - pressure_angle)
        transverse = math.cos(self.base_helix_angle_rad)
        axial = -sign * self.hand_sign(helix) * math.sin(self.base_helix_angle_rad)
        return np.stack(
            [
                transverse * np.cos(direction),
                transverse * np.sin(direction),
                np.full_like(x, axial),
            ],
            axis=-1,
        )
