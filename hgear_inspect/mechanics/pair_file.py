"""The pair file: two gears, how they are loaded, and what is known of their errors."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from hgear_inspect.gear import Gear, GearPair
from hgear_inspect.gear.mating import mesh_gears
from hgear_inspect.gear.modifications import Modifications
from hgear_inspect.gear.running import (
    Body,
    DynamicsSettings,
    GearErrors,
    Operation,
    SolverSettings,
    check_modifications,
)
from hgear_inspect.inputs.settings import Settings, VersionedSettings, validate
from hgear_inspect.inputs.yaml_input import load_yaml

PAIR_VERSION = 1

Role = Literal["pinion", "wheel"]
ROLES: tuple[Role, Role] = ("pinion", "wheel")


class Inspection(Settings):
    """A scanned gear, in place of a nominal one."""

    inspection: str = Field(min_length=1)
    """The folder that `--out` wrote, or an archive; relative to the pair file."""
    part_id: str | None = None
    """In an archive: the newest record of this part."""
    record: int | None = Field(default=None, ge=1)
    turned_over: bool = False
    """It is mounted with the end that was down in the inspection toward +z."""

    @model_validator(mode="after")
    def _check_one_record(self) -> Inspection:
        if self.part_id is not None and self.record is not None:
            raise ValueError("state part_id or record, not both")
        return self


class _Errors(Settings):
    pinion: GearErrors = Field(default_factory=GearErrors)
    wheel: GearErrors = Field(default_factory=GearErrors)


class _Modifications(Settings):
    pinion: Modifications = Field(default_factory=Modifications)
    wheel: Modifications = Field(default_factory=Modifications)


class _Bodies(Settings):
    pinion: Body = Field(default_factory=Body)
    wheel: Body = Field(default_factory=Body)


class PairFile(VersionedSettings):
    version: int = Field(default=PAIR_VERSION, ge=1)
    name: str = ""
    pinion: Gear | Inspection
    wheel: Gear | Inspection
    centre_distance_mm: float | None = Field(default=None, gt=0)
    operation: Operation
    errors: _Errors = Field(default_factory=_Errors)
    modifications: _Modifications = Field(default_factory=_Modifications)
    bodies: _Bodies = Field(default_factory=_Bodies)
    dynamics: DynamicsSettings = Field(default_factory=DynamicsSettings)
    solver: SolverSettings = Field(default_factory=SolverSettings)

    @field_validator(*ROLES, mode="before")
    @classmethod
    def _choose_form(cls, given: Any) -> Any:
        """So that an error speaks of one form only."""
        stored = isinstance(given, Inspection) or (
            isinstance(given, Mapping) and not given.keys().isdisjoint(Inspection.model_fields)
        )
        return (Inspection if stored else Gear).model_validate(given)

    @model_validator(mode="after")
    def _check_gears(self) -> PairFile:
        for role in ROLES:
            for block in ("errors", "modifications"):
                stated = getattr(getattr(self, block), role)
                if isinstance(getattr(self, role), Inspection) and stated != type(stated)():
                    raise ValueError(
                        f"{block}.{role}: the {role} is an inspection, whose scan holds its {block}"
                    )
        if isinstance(self.pinion, Gear) and isinstance(self.wheel, Gear):
            self.pair_of(self.pinion, self.wheel)
        return self

    def pair_of(self, pinion: Gear, wheel: Gear) -> GearPair:
        """The gears in mesh, or a ValueError that names the key which does not suit them."""
        pair = mesh_gears(pinion, wheel, self.centre_distance_mm)
        self.operation.check(pair, "operation")
        for role, gear in zip(ROLES, (pinion, wheel), strict=True):
            getattr(self.errors, role).check(gear, f"errors.{role}")
            getattr(self.bodies, role).check(gear, f"bodies.{role}")
            check_modifications(getattr(self.modifications, role), gear, f"modifications.{role}")
        return pair


def load_pair(path: str | os.PathLike[str]) -> PairFile:
    """Read a pair file. An InputError names the file and the key at fault."""
    return validate(PairFile, load_yaml(path), source=str(path))
