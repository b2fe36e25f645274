"""Loaded contact and dynamics: speed, and the comparisons in docs/mesh.md.

    python benchmarks/mechanics.py [speed] [iso] [symmetry] [elements] [response] [study]

Without an argument, all of them. benchmarks/mechanics_ross.py has the comparison with ROSS.
"""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import numpy as np

from hgear_inspect.gear.running import DynamicsSettings
from hgear_inspect.mechanics import PairFile, predict_mesh
from hgear_inspect.mechanics.long_period import solve_long_period
from hgear_inspect.mechanics.vibration.dynamics import Dynamics
from hgear_inspect.mechanics.vibration.impact import find_mesh_in
from hgear_inspect.mechanics.vibration.lumped import build_model
from support import pairs
from support.references.linear_response import harmonic_response
from support.references.tooth_fe import compare_with_elements

PUBLISHED_RMS = {
    0: (41.9, 3.3),
    0.1: (44.4, 13.6),
    0.4: (54.0, 40.1),
    0.7: (61.3, 79.3),
    1.0: (67.8, 115.5),
}


def timed(name, limit_s, work):
    def progress(done):
        print(f"\r{name}: {done:4.0%}", end="", file=sys.stderr, flush=True)

    wall, cpu = time.perf_counter(), time.process_time()
    found = work(progress)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(file=sys.stderr)
    print(
        f"{name}: {wall:.2f} s (CPU {cpu:.2f} s), {wall / limit_s:.2f} of the {limit_s} s allowed"
    )
    return found


def speed():
    pairs.result_of(pairs.pitch_study(0, dynamics={"sweep_rpm": []}))  # compile or load the kernels
    study = pairs.pitch_study(1, solver={"positions_per_cycle": 16})

    def contact(report):
        period = solve_long_period(pairs.mesh_of(study), floating=True, offset_um=0, report=report)
        return period, find_mesh_in(period)

    period, mesh_in = timed("Long period, 17/44", 10, contact)
    print(
        f"  {period.mesh.cycles} cycles × {len(period.mesh.positions)} positions; residuals "
        f"{period.force_residual:.0e} (force), {period.gap_residual:.0e} (gap)"
    )
    dynamics = Dynamics(period, period, mesh_in, DynamicsSettings())
    vibration = timed("Dynamics", 20, lambda report: dynamics.at_speed(2000, report=report))
    print(f"  halving the step changed the RMS by {vibration.rms_change:.2%}")

    def everything(report):
        pair = PairFile.model_validate(pairs.pitch_study(1))
        return predict_mesh(pair, progress=lambda _stage, done: report(done))

    timed("All of `mesh`: 32 positions, dynamics, 15 speeds", 30, everything)


def iso():
    def bores(fraction):
        example = pairs.iso_example()
        return {
            role: {"bore_diameter_mm": fraction * example[role]["root_diameter_mm"]}
            for role in ("pinion", "wheel")
        }

    print(f"{'ISO/TR 6336-30 example 1':<28}{'c′':>16}{'c_γα':>16}{'σ, pitch line':>16}  highest σ")
    print(f"{'  published':<28}{12.37:>16}{17.46:>16}{1206.6:>16}")
    for name, blocks in {
        "defaults": {},
        "64 positions, 96 slices": {"solver": {"positions_per_cycle": 64, "face_slices": 96}},
        "bores 0.3 of the root": {"bodies": bores(0.3)},
        "bores 0.7 of the root": {"bodies": bores(0.7)},
    }.items():
        period = pairs.period_of(pairs.iso_example(**blocks))
        found = (
            (pairs.single_pair_stiffness(period.mesh), 12.37),
            (period.stiffness_N_per_um.mean() / period.mesh.width_mm, 17.46),
            (pairs.pitch_line_stress_MPa(period), 1206.6),
        )
        cells = "".join(f"{ours:.4g} ({ours / iso - 1:+.1%})".rjust(16) for ours, iso in found)
        print(f"  {name:<26}{cells}{period.stress_MPa.max():11.0f}")


def symmetry():
    print("34/30 pair with an apex offset on the wheel")
    for apex_um in (50, 100, 150, 200):
        errors = {"wheel": {"apex_offset_um": apex_um}}
        floating = pairs.result_of(pairs.symmetry_pair(errors=errors))
        held = pairs.result_of(
            pairs.symmetry_pair(errors=errors, operation={"axial_mount": "held"})
        )
        shares = (
            f"{figures['load_share']['upper']:.1%} at {figures['max_contact_stress_MPa']:.0f} MPa"
            for figures in (held, held["compensation"]["after"])
        )
        print(
            f"  {apex_um} µm: floats {floating['axial_float_um']['mean']:.3f} µm; held, the upper "
            f"helix takes {next(shares)}; shimmed {next(shares)}"
        )


def elements():
    print("Compliance over that of finite elements: root, middle, tip; next tooth")
    waves = (0, 0.3, 0.6, 1.2)
    for teeth, shift in ((17, 0), (30, 0.3), (80, 0)):
        for wave, (ours, model) in zip(
            waves, compare_with_elements(teeth, shift, waves), strict=True
        ):
            ratios = (ours / model)[: 3 if wave else 4]
            print(f"  z {teeth}, wavenumber {wave} / module:", *(f"{one:.3f}" for one in ratios))


def response():
    mesh = pairs.mesh_of(pairs.pitch_study(0))
    model = build_model(mesh, DynamicsSettings(), np.full(2, 900.0))
    print("Integrator against the linear frequency response: worst relative error")
    for frequency in (880, 1800, 4000, 9000):
        errors = []
        for steps in (2, 4, 8):
            integrated, linear = harmonic_response(model, frequency, steps_per_record=steps)
            errors.append(f"{np.abs(integrated / linear - 1).max():.1e} at {64 * steps} steps")
        print(f"  {frequency} Hz:", ", ".join(errors))


def study():
    print("17/44 study: RMS in m/s² as transverse/axial; sidebands are axial, at 2 f_m ± f_1")
    for scale, published in PUBLISHED_RMS.items():
        result = pairs.result_of(pairs.pitch_study(scale, dynamics={"sweep_rpm": []}))
        dynamics, plain = result["dynamics"], result["dynamics"]["without_impact_pulse"]
        transverse, axial = dynamics["transverse"], dynamics["axial"]
        below, _, above = axial["pinion_sidebands_m_per_s2"][1][2:5]
        impact = result["mesh_in_impact_N"]["upper"]
        print(
            f"  {scale:3} ×: paper {published[0]}/{published[1]}, "
            f"ours {transverse['rms_m_per_s2']:.1f}/{axial['rms_m_per_s2']:.1f}, "
            f"without pulse {plain['transverse_rms_m_per_s2']:.1f}/"
            f"{plain['axial_rms_m_per_s2']:.1f}; sidebands {below:.2f}, {above:.2f}; "
            f"stiffness {result['mesh_stiffness_N_per_mm_um']['mean']:.2f}; "
            f"float {result['axial_float_um']['peak_to_peak']:.1f} µm; "
            f"composite error {result['composite_error_um']['upper']['peak_to_peak']:.1f} µm; "
            f"impact {impact['min']:.0f} to {impact['max']:.0f} N"
        )
    for positions in (16, 32, 128):
        solver = {"positions_per_cycle": positions}
        result = pairs.result_of(pairs.pitch_study(0, solver=solver, dynamics={"sweep_rpm": []}))
        rms = result["dynamics"]["without_impact_pulse"]["transverse_rms_m_per_s2"]
        print(f"  ideal gears without the pulse, {positions} positions a cycle: {rms:.1f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, iso, symmetry, elements, response, study)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
