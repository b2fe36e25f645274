"""The recipe's `tolerances` block. Whatever is stated here must be measured for a part to pass."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model, field_validator, model_validator

from hgear_inspect.gear.characteristics import TABLE, Row
from hgear_inspect.gear.characteristics.row import IsoCharacteristic
from hgear_inspect.gear.geometry import SIDES, Gear
from hgear_inspect.inputs.settings import Settings

__all__ = ["IsoCharacteristic", "Limits", "Tolerances"]


class Limits(Settings):
    """Least and greatest size, in the unit of the key that holds them."""

    min: float = Field(gt=0)
    max: float = Field(gt=0)

    @model_validator(mode="after")
    def _check_order(self) -> Limits:
        if self.min >= self.max:
            raise ValueError("min must be less than max")
        return self


def _limits_block(name: str, rows: list[Row], **blocks: Any) -> type[Settings]:
    fields: dict[str, Any] = {}
    for row in (row for row in rows if row.limit):
        titles = " and ".join(one.title for one in rows if one.limit == row.limit)
        words = titles + ", plus or minus" * (row.signed and not row.min_max)
        if row.min_max:
            fields[row.limit] = (Limits | None, Field(default=None, description=words))
        else:
            fields[row.limit] = (float | None, Field(default=None, gt=0, description=words))
    return create_model(name, __base__=Settings, __module__=__name__, **fields, **blocks)


if TYPE_CHECKING:
    NamedLimits = Settings
else:
    SideLimits = _limits_block("SideLimits", [row for row in TABLE if row.by_side])
    _SIDE = (SideLimits | None, None)
    NamedLimits = _limits_block("NamedLimits", list(TABLE), left=_SIDE, right=_SIDE)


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
    waive_surface: bool = False
    """Let a part pass whose defects exceed what its class implies. Stated limits still hold."""
    limits: NamedLimits | None = None
    """A limit on any characteristic, beside those above; `left` and `right` for what differs."""

    @field_validator("iso_characteristics", mode="before")
    @classmethod
    def _split_names(cls, given: Any) -> Any:
        return given.replace(",", " ").split() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_companions(self) -> Tolerances:
        if self.span_teeth is None and (keys := self.keys_that_need("span_teeth")):
            raise ValueError(f"{keys[0]} needs span_teeth, the number of teeth between the anvils")
        return self

    def limits_of(self, name: str, side: str = "") -> list[float | Limits]:
        """Every limit that is stated under a row's `limit`. All of them must hold."""
        of_side = getattr(getattr(self.limits, side, None), name, None)
        stated = (getattr(self, name, None), of_side or getattr(self.limits, name, None))
        return [limit for limit in stated if limit is not None]

    def keys_of(self, name: str) -> list[str]:
        """The keys in this block that state such a limit, on any side."""
        blocks = {"": self, "limits.": self.limits}
        blocks |= {f"limits.{side}.": getattr(self.limits, side, None) for side in SIDES}
        return [at + name for at, block in blocks.items() if getattr(block, name, None)]

    def keys_that_need(self, need: str) -> list[str]:
        return [key for row in TABLE if row.needs == need for key in self.keys_of(row.limit)]

    def check_fits(self, gear: Gear) -> None:
        """Raise a ValueError that names a tolerance which cannot be measured on this gear."""
        if gear.kind != "herringbone" and (keys := self.keys_that_need("herringbone")):
            raise ValueError(f"tolerances.{keys[0]} applies to herringbone gears only")
        for key in ("sector_pitches", "span_teeth"):
            if (getattr(self, key) or 0) >= gear.teeth:
                raise ValueError(f"tolerances.{key} must be less than the {gear.teeth} teeth")
