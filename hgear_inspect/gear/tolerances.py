"""The recipe's `tolerances` block. Whatever is stated here must be measured for a part to pass."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from hgear_inspect.gear.geometry import Gear
from hgear_inspect.inputs.settings import Settings

__all__ = ["IsoCharacteristic", "Limits", "Tolerances"]

IsoCharacteristic = Literal["pitch", "profile", "helix", "runout", "single_flank"]


class Limits(Settings):
    """Least and greatest size, in the unit of the key that holds them."""

    min: float = Field(gt=0)
    max: float = Field(gt=0)

    @model_validator(mode="after")
    def _check_order(self) -> Limits:
        if self.min >= self.max:
            raise ValueError("min must be less than max")
        return self


class Tolerances(Settings):
    iso_class: int | None = Field(default=None, ge=1, le=11)
    """ISO 1328-1:2013 flank tolerance class."""
    iso_characteristics: tuple[IsoCharacteristic, ...] = Field(
        default=("pitch", "profile", "helix"), min_length=1
    )
    """What the class applies to, on every helix, side and tooth."""
    iso_traced_teeth: int | None = Field(default=None, ge=3)
    """Accept profile and helix traces of this many teeth, spread round the gear. Default: all."""
    iso_extrapolate: bool = False
    """Apply the class formulas to a gear outside the standard's range."""
    f_is_design_um: float = Field(default=0.0, ge=0)
    """The designed tooth-to-tooth transmission error, about which a class sets its limits."""
    f_u_um: float | None = Field(default=None, gt=0)
    """Difference between adjacent pitches."""
    F_pk_um: float | None = Field(default=None, gt=0)
    """Cumulative pitch deviation within any sector."""
    sector_pitches: int | None = Field(default=None, ge=2)
    """Default: an eighth of the teeth."""
    F_r_um: float | None = Field(default=None, gt=0)
    asymmetric_pitch_um: float | None = Field(default=None, gt=0)
    """Range of the difference between the two helices' cumulative pitch deviations."""
    normal_thickness_mm: Limits | None = None
    """Arc thickness of every tooth on the reference cylinder."""
    span_mm: Limits | None = None
    span_teeth: int | None = Field(default=None, ge=2)
    """Default: the count whose anvils touch nearest the measurement diameter."""
    symmetry_um: float | None = Field(default=None, gt=0)
    f_P_um: float | None = Field(default=None, gt=0)
    """Apex deviation of any tooth, plus or minus."""
    f_Pu_um: float | None = Field(default=None, gt=0)
    F_P_um: float | None = Field(default=None, gt=0)
    F_PS_um: float | None = Field(default=None, gt=0)
    """Mean apex deviation, plus or minus."""
    f_is_um: float | None = Field(default=None, gt=0)
    F_is_um: float | None = Field(default=None, gt=0)

    @field_validator("iso_characteristics", mode="before")
    @classmethod
    def _split_names(cls, given: Any) -> Any:
        return given.replace(",", " ").split() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_companions(self) -> Tolerances:
        if self.span_mm is not None and self.span_teeth is None:
            raise ValueError("span_mm needs span_teeth, the number of teeth between the anvils")
        return self

    def check_fits(self, gear: Gear) -> None:
        """Raise a ValueError that names a tolerance which cannot be measured on this gear."""
        if self.asymmetric_pitch_um is not None and gear.kind != "herringbone":
            raise ValueError("tolerances.asymmetric_pitch_um applies to herringbone gears only")
        for key in ("sector_pitches", "span_teeth"):
            if (getattr(self, key) or 0) >= gear.teeth:
                raise ValueError(f"tolerances.{key} must be less than the {gear.teeth} teeth")
