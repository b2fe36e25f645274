"""What a prediction took for the blanks, bearings and reliefs, and which of it nobody stated."""

from __future__ import annotations

from typing import Any

from hgear_inspect.gear import Gear
from hgear_inspect.gear.modifications import FlankShape
from hgear_inspect.gear.running import Body
from hgear_inspect.mechanics.mesh import Mesh
from hgear_inspect.mechanics.pair_file import ROLES, PairFile
from hgear_inspect.mechanics.scanned_flanks import MeasuredSurfaces
from hgear_inspect.mechanics.vibration.inertia import Inertia
from hgear_inspect.mechanics.vibration.lumped import backlash_um

_SUPPORTS = (
    *("radial_bearing_N_per_um", "axial_bearing_N_per_um", "backlash_um"),
    *("bearing_damping_ratio", "mesh_damping_ratio", "groove_damping_ratio"),
)


def assumptions(file: PairFile, mesh: Mesh) -> dict[str, Any]:
    """Laid out as a pair file. `defaults` has the path of each value that the file leaves open."""
    values: dict[str, Any] = {"bodies": {}, "modifications": {}, "scan_noise_um": {}}
    defaults = []
    gears, side = (mesh.pair.gear, mesh.pair.mate), file.operation.loaded_flank
    for role, gear, body, surfaces in zip(ROLES, gears, mesh.bodies, mesh.surfaces, strict=True):
        values["bodies"][role] = _body(gear, body)
        defaults += [f"bodies.{role}.{key}" for key in _left_open(body, *Body.model_fields)]
        if isinstance(surfaces, MeasuredSurfaces):
            values["scan_noise_um"][role] = surfaces.noise_um
            continue
        stated, keys = getattr(file.modifications, role), set(FlankShape.model_fields)
        values["modifications"][role] = {
            helix: stated.shape(helix, side).model_dump(include=keys) for helix in gear.helices
        }
        if not stated.model_fields_set:
            defaults.append(f"modifications.{role}")
    values["dynamics"] = file.dynamics.model_dump(include=set(_SUPPORTS))
    values["dynamics"]["backlash_um"] = backlash_um(mesh.pair, file.dynamics)
    defaults += [f"dynamics.{key}" for key in _left_open(file.dynamics, *_SUPPORTS)]
    return values | {"defaults": defaults}


def _body(gear: Gear, body: Body) -> dict[str, Any]:
    inertia = Inertia.of(gear, body)
    return body.model_dump() | {
        "bore_diameter_mm": body.bore_fraction(gear) * 2 * gear.root_radius_mm,
        "mass_kg": inertia.mass_kg,
        "inertia_kg_m2": inertia.inertia_kg_m2,
    }


def _left_open(block: Any, *keys: str) -> list[str]:
    return [key for key in keys if key not in block.model_fields_set or getattr(block, key) is None]
