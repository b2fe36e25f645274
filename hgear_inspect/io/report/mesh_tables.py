"""A mesh prediction in words and small tables, for the terminal and the report."""

from __future__ import annotations

from typing import Any

from hgear_inspect.results.findings import lookup

Result = dict[str, Any]
Table = list[list[str]]
"""A heading row, then rows that start with their label."""

_BEFORE_AND_AFTER = (
    ("Mean axial float, µm", "axial_float_um.mean", "z.1f"),
    ("Mean axial force on the pinion, N", "axial_force_N.mean", "z.0f"),
    ("Load share, upper", "load_share.upper", ".1%"),
    ("Load share, lower", "load_share.lower", ".1%"),
    ("Highest share of one helix", "peak_load_share", ".1%"),
    ("Highest contact stress, MPa", "max_contact_stress_MPa", ".0f"),
)


def title(result: Result) -> list[str]:
    pair, solver = result["pair"], result["solver"]
    lines = [
        f"{result['name'] or 'Pair'}: {pair['kind']}, {pair['teeth'][0]}/{pair['teeth'][1]} teeth, "
        f"{pair['pinion_torque_Nm']:g} N·m on the {pair['loaded_flank']} flanks, "
        f"pinion {pair['axial_mount']}",
        f"Solved {solver['cycles_solved']} of {solver['hunting_cycles']} mesh cycles"
        + (" (the rest repeat)" if solver["cycles_solved"] < solver["hunting_cycles"] else "")
        + f", {solver['positions_per_cycle']} positions each",
    ]
    for role, source in result.get("inspections", {}).items():
        which = f"part {source['part_id']}" if "part_id" in source else "as scanned"
        record = f", record {source['record']}" if "record" in source else ""
        lines.append(f"The {role} is {which}, from {source['path']}{record}")
    return lines


def summary_tables(result: Result) -> list[Table]:
    tables = [_contact(result)]
    if compensation := result.get("compensation"):
        offsets = (result["pair"]["axial_offset_um"], result["recommended_axial_offset_um"])
        table = [
            ["Compensation", "before", "after"],
            ["Axial offset of the pinion, µm", *(f"{offset:z.1f}" for offset in offsets)],
        ]
        for label, path, style in _BEFORE_AND_AFTER:
            cells = (format(lookup(compensation[when], path), style) for when in table[0][1:])
            table.append([label, *cells])
        tables.append(table)
    if "dynamics" in result:
        tables.append(_dynamics(result["dynamics"]))
    if sweep := result.get("speed_sweep"):
        table = [["Speed sweep, RMS in m/s²", "transverse", "axial", "dyn. factor"]]
        for speed, transverse, axial, factor in zip(*sweep.values(), strict=True):
            table.append([f"{speed:.0f} rpm", f"{transverse:.1f}", f"{axial:.1f}", f"{factor:.2f}"])
        tables.append(table)
    return tables


def notes(result: Result) -> dict[str, list[str]]:
    found = {
        "Not evaluated": [f"{path}: {why}" for path, why in result["not_evaluated"].items()],
        "Warnings": result["warnings"],
        "Shim": [result["compensation"]["advice"]] if "compensation" in result else [],
    }
    return {name: lines for name, lines in found.items() if lines}


def _contact(result: Result) -> Table:
    helices = list(result["load_share"])
    table = [["Loaded contact", "mean", "least", "most"]]

    def add(label: str, path: str, style: str, *, each_helix: bool = False) -> None:
        if each_helix:
            for helix in helices:
                named = label if helix == "single" else label.replace(",", f", {helix},", 1)
                add(named, f"{path}.{helix}", style)
        elif found := lookup(result, path):
            table.append([label, *(format(found[key], style) for key in ("mean", "min", "max"))])

    add("Mesh stiffness, N/(mm·µm)", "mesh_stiffness_N_per_mm_um", ".2f")
    if len(helices) == 2:
        add("Stiffness, N/(mm·µm)", "mesh_stiffness_N_per_mm_um", ".2f", each_helix=True)
        add("Axial float toward +z, µm", "axial_float_um", "z.1f")
    add("Axial force on the pinion, N", "axial_force_N", "z.0f")
    add("Loaded transmission error, µm", "loaded_te_um", "z.1f")
    add("Composite error, µm", "composite_error_um", "z.1f", each_helix=True)
    add("Mesh-in impact, N", "mesh_in_impact_N", ".0f", each_helix=True)
    table.append(["Contact stress, MPa", "", "", f"{result['max_contact_stress_MPa']:.0f}"])
    return table


def _dynamics(dynamics: Result) -> Table:
    directions = [dynamics["transverse"], dynamics["axial"]]
    strongest = [
        max(zip(lines["amplitude_m_per_s2"], lines["frequency_Hz"], strict=True), default=None)
        for lines in (direction["spectrum"] for direction in directions)
    ]
    speed, frequency = dynamics["pinion_speed_rpm"], dynamics["mesh_frequency_Hz"]
    table = [
        [f"Dynamics at {speed:g} rpm, meshing at {frequency:.0f} Hz", "transverse", "axial"],
        ["RMS acceleration, m/s²", *(f"{one['rms_m_per_s2']:.1f}" for one in directions)],
        ["Strongest line, m/s²", *(f"{line[0]:.1f}" if line else "–" for line in strongest)],
        ["Its frequency, Hz", *(f"{line[1]:.0f}" if line else "–" for line in strongest)],
        ["Dynamic factor", f"{dynamics['dynamic_factor']:.2f}", ""],
    ]
    if plain := dynamics.get("without_impact_pulse"):
        rms = (f"{plain[f'{name}_rms_m_per_s2']:.1f}" for name in table[0][1:])
        table.append(["Without the impact pulse: RMS, m/s²", *rms])
        table.append(["Without it: dynamic factor", f"{plain['dynamic_factor']:.2f}", ""])
    return table
