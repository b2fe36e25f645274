"""One side's part of the result, against a master or a measured mate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hgear_inspect.gear import Recipe
from hgear_inspect.gear.master import Mounting
from hgear_inspect.metrology.te.budget import uncertainty_um
from hgear_inspect.metrology.te.characteristics import figures, order_spectrum
from hgear_inspect.metrology.te.contact import HelixContact
from hgear_inspect.metrology.te.curves import curve, pair_curves
from hgear_inspect.metrology.te.pattern import contact_pattern
from hgear_inspect.metrology.te.rolling import Run, roll


def read_side(
    contacts: Sequence[HelixContact],
    recipes: Sequence[Recipe],
    *,
    mounting: Mounting,
    marking_um: float,
    start_index: int = 0,
) -> dict[str, Any]:
    """`recipes` are those of the measured gears: one, or two."""
    run = roll(contacts, start_index)
    values = _mounted(run, "held")
    if run.floating_um is not None:
        both = {"held": values, "floating": _mounted(run, "floating")}
        values = {key: both[mounting][key] for key in values} | {"mounting": mounting} | both
    values["uncertainty_um"] = uncertainty_um(contacts, recipes, values, mounting, start_index)
    values["contact_pattern"] = {
        contact.helix: contact_pattern(contact, run, mounting, marking_um, start_index)
        for contact in contacts
    }
    zero_um = float(run.held_um.mean(dtype=float))
    values["pair_curves"] = {
        contact.helix: pair_curves(contact, zero_um, start_index) for contact in contacts
    }
    return values


def _mounted(run: Run, mounting: Mounting) -> dict[str, Any]:
    te_um = run.te_um(mounting)
    axial_um = run.axial_um if mounting == "floating" else None
    return figures(run, mounting) | {
        "curve": curve(run, te_um, axial_um),
        "orders": order_spectrum(run, te_um),
    }
