"""The lumped model and its integrator, the impact, and the study of asymmetric pitch."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hgear_inspect.gear.running import DynamicsSettings
from hgear_inspect.mechanics import ConvergenceError
from hgear_inspect.mechanics.vibration import dynamics
from hgear_inspect.mechanics.vibration.dynamics import Dynamics
from hgear_inspect.mechanics.vibration.impact import find_mesh_in
from hgear_inspect.mechanics.vibration.integrator import Excitation, integrate
from hgear_inspect.mechanics.vibration.lumped import build_model
from support.pairs import (
    mesh_of,
    period_of,
    pitch_study,
    result_of,
    spur_pair,
    symmetry_pair,
    with_tip_relief,
)
from support.references.linear_response import harmonic_response

QUICK = {"positions_per_cycle": 16, "face_slices": 8}
NO_SWEEP = {"sweep_rpm": []}


@pytest.fixture(scope="module")
def model():
    return build_model(mesh_of(pitch_study(0, solver=QUICK)), DynamicsSettings(), np.full(2, 900.0))


@pytest.mark.parametrize("frequency_Hz", [300, 880, 1800, 4000, 9000])
def test_constant_stiffness_gives_the_linear_frequency_response(model, frequency_Hz):
    assert len(model.mass_kg) == 16
    integrated, linear = harmonic_response(model, frequency_Hz, steps_per_record=8)
    assert integrated == pytest.approx(linear, rel=1e-3)


def test_the_error_falls_with_the_fourth_power_of_the_step(model):
    wave = np.sin(math.tau * 8 * np.arange(8192) / 8192)[:, None] * [1, 0.3]
    contact = np.stack([0 * wave + model.load_N[3], 900 + 50 * wave, 20 + wave, 0 * wave + 20], -1)
    rms = [
        integrate(
            model,
            Excitation(contact, np.zeros((1, 2, 3))),
            500,
            steps_per_record=steps,
            run_in_cycles=100,
            cycles=1,
        ).rms[2]
        for steps in (2, 4, 8, 64)
    ]
    errors = np.abs(np.array(rms[:-1]) / rms[-1] - 1)
    assert errors[0] < 1e-2
    assert np.all(errors[:-1] / errors[1:] > 10)


def test_on_rigid_bearings_the_mesh_rings_as_one_mass_on_a_spring():
    bodies = {"pinion": {"inertia_kg_m2": 2e-4}, "wheel": {"inertia_kg_m2": 9e-4}}
    period = period_of(spur_pair(bodies=bodies))
    rigid = DynamicsSettings(radial_bearing_N_per_um=1e6, axial_bearing_N_per_um=1e6)
    found = Dynamics(period, period, find_mesh_in(period), rigid).natural_frequencies_Hz[0]
    base_1, base_2 = np.array([0.025, 0.040]) * math.cos(math.radians(20))
    mass = 2e-4 * 9e-4 / (2e-4 * base_2**2 + 9e-4 * base_1**2)
    expected = math.sqrt(period.stiffness_N_per_um.mean() * 1e6 / mass) / math.tau
    assert found == pytest.approx(expected, rel=1e-3)


def test_masses_are_those_of_steel_cylinders(model):
    radius = 0.006 * 17 / 2 / math.cos(math.radians(24.43))
    volume = math.pi * (0.110 * (radius - 0.00075) ** 2 + 0.020 * (radius - 0.0075) ** 2)
    assert model.mass_kg[[0, 4]].sum() == pytest.approx(7830 * volume)


def test_unloaded_teeth_fly_freely_through_the_backlash_and_strike_the_other_flanks(model):
    """The torque reverses: with no force between them, the gears part at F/m."""
    contact = np.tile([0.0, 900, 0, 0], (8, 2, 1))
    gap, force = 200.0, model.load_N[3]
    reversed_ = replace(model, load_N=-model.load_N, backlash_um=gap)
    acceleration = force * (1 / model.mass_kg[3] + 1 / model.mass_kg[11])
    flight_s = math.sqrt(2 * gap * 1e-6 / acceleration)

    def coasts(duration_s):
        return integrate(
            reversed_,
            Excitation(contact, np.zeros((1, 2, 3))),
            1 / duration_s,
            steps_per_record=8,
            run_in_cycles=0,
            cycles=1,
            start_um=np.zeros(16),
        )

    flying, landed = coasts(0.98 * flight_s), coasts(1.02 * flight_s)
    assert flying.rms[:2] == pytest.approx(acceleration)
    assert (flying.coasting, landed.coasting) == (False, True)
    assert flying.separated == pytest.approx(1)


def test_a_short_pulse_changes_the_closing_speed_by_its_impulse(model):
    contact = np.tile([model.load_N[3], 900, 20, model.load_N[3] / 900], (8, 2, 1))
    pulses = np.tile([0.25, 0.125, 1000], (1, 2, 1))
    frequency = 100_000
    response = integrate(
        model, Excitation(contact, pulses), frequency, steps_per_record=8, run_in_cycles=0, cycles=1
    )
    gained = response.acceleration[:24, 0].sum() / 64 / frequency
    impulse = 2 / math.pi * 1000 * 0.125 / frequency
    assert gained == pytest.approx(-impulse * (1 / model.mass_kg[[0, 3, 8, 11]]).sum(), rel=0.01)


def test_the_impact_speed_is_the_tips_velocity_along_the_flanks_normal():
    period = period_of(spur_pair())
    mesh_in, alpha = find_mesh_in(period), math.radians(20)
    early_mm = mesh_in.early_cycles[0, 0] * 2 * math.pi * math.cos(alpha)
    # The pinion is at 0 and turns counter-clockwise at 1 rad/s; the wheel is at 65 mm.
    base_1, base_2 = 25 * math.cos(alpha), 40 * math.cos(alpha)
    enters = np.exp(-1j * alpha) * (
        base_1 + 1j * (65 * math.sin(alpha) - math.sqrt(42**2 - base_2**2))
    )
    tip = 65 + (enters - 65) * np.exp(1j * early_mm / base_2)
    normal = 1j * tip / abs(tip) * np.exp(-1j * math.acos(base_1 / abs(tip)))
    relative = 1j * tip + 1j * (tip - 65) * 25 / 40
    closing = (relative * normal.conjugate()).real * 1e-3
    assert mesh_in.speed_m_per_s(25 / math.tau)[0, 0] == pytest.approx(closing, rel=1e-3)
    # The tip touches when its gap equals the deflection of the one pair that carries the load.
    assert mesh_in.interference_um[0, 0] == pytest.approx(period.approach_um.max(), rel=0.05)


def test_the_impact_stores_the_kinetic_energy_of_the_reduced_mass():
    bodies = {"pinion": {"inertia_kg_m2": 2e-4}, "wheel": {"inertia_kg_m2": 9e-4}}
    mesh_in = find_mesh_in(period_of(spur_pair(bodies=bodies)))
    base_1, base_2 = np.array([0.025, 0.040]) * math.cos(math.radians(20))
    mass = 2e-4 * 9e-4 / (2e-4 * base_2**2 + 9e-4 * base_1**2)
    stiffness, closing = (
        mesh_in.stiffness_N_per_um[0, 0] * 1e6,
        mesh_in.interference_um[0, 0] * 1e-6,
    )
    speed = mesh_in.speed_m_per_s(1000)[0, 0]
    assert mesh_in.force_N(1000)[0, 0] ** 2 / stiffness == pytest.approx(mass * speed**2)

    # The same mass and spring, while the closing speed falls evenly to 0.
    time, rate = np.linspace(0, 2 * closing / speed, 2000), math.sqrt(stiffness / mass)
    slowing = speed**2 / (2 * closing)
    pressed = speed / rate * np.sin(rate * time) - slowing / rate**2 * (1 - np.cos(rate * time))
    assert mesh_in.pulse_N(1000)[0, 0] == pytest.approx(stiffness * pressed.max(), rel=1e-4)


def test_a_proud_tooth_strikes_harder_and_the_next_not_at_all():
    pitch = [0.0] * 25
    pitch[5] = 25.0
    errors = {"pinion": {"pitch_um": {"single": pitch}}}
    force = find_mesh_in(period_of(spur_pair(errors=errors))).force_N(1000)[:, 0]
    assert force[5] > 1.3 * force[0] > 0
    assert force[6] == 0


@pytest.fixture(scope="module")
def study():
    """Without tip relief, the tips' contact drowns what the deviations add transversely."""
    return {
        scale: result_of(with_tip_relief(pitch_study(scale, solver=QUICK, dynamics=NO_SWEEP), 16))
        for scale in (0, 0.1, 0.4, 0.7, 1.0)
    }


def test_pitch_deviation_lowers_the_stiffness_and_raises_float_error_and_impact(study):
    def rises(figure):
        return np.all(np.diff([figure(result) for result in study.values()]) > 0)

    assert study[1.0]["solver"]["cycles_solved"] == 748
    assert rises(lambda result: -result["mesh_stiffness_N_per_mm_um"]["mean"])
    assert rises(lambda result: result["axial_float_um"]["peak_to_peak"])
    assert rises(lambda result: result["composite_error_um"]["lower"]["peak_to_peak"])
    assert rises(lambda result: result["mesh_in_impact_N"]["upper"]["peak_to_peak"])


def test_axial_vibration_grows_far_faster_than_transverse(study):
    axial, transverse = (
        np.array([result["dynamics"][direction]["rms_m_per_s2"] for result in study.values()])
        for direction in ("axial", "transverse")
    )
    assert axial[0] < 1e-3
    assert np.all(np.diff(axial) > 0)
    assert axial[-1] / axial[1] > 5
    assert 1 < transverse[-1] / transverse[1] < 2


def test_pitch_deviation_brings_sidebands_at_the_shaft_frequencies(study):
    ideal, deviating = study[0]["dynamics"], study[1.0]["dynamics"]
    assert deviating["mesh_frequency_Hz"] == pytest.approx(2000 / 60 * 17)
    assert not np.delete(ideal["transverse"]["pinion_sidebands_m_per_s2"], 3, axis=1).any()
    assert np.array(deviating["axial"]["pinion_sidebands_m_per_s2"])[1, [2, 4]].min() > 0.1

    lines = deviating["axial"]["spectrum"]
    strongest = np.array(lines["frequency_Hz"])[np.argsort(lines["amplitude_m_per_s2"])[-20:]]
    orders = strongest[:, None] / (2000 / 60 * np.array([1, 17 / 44]))
    assert np.all(np.abs(orders - np.round(orders)).min(axis=1) < 1e-6)


def test_the_headline_never_adds_a_pulse_to_the_tips_contact():
    """The linear response to the loaded TE alone, harmonic by harmonic, gives the same."""
    solver = QUICK | {"positions_per_cycle": 32}
    plain = result_of(pitch_study(0, solver=solver, dynamics=NO_SWEEP))["dynamics"]
    contents = pitch_study(0, solver=solver, dynamics=NO_SWEEP | {"mesh_in_impact": True})
    found, period = result_of(contents)["dynamics"], period_of(contents)
    model = build_model(period.mesh, DynamicsSettings(), period.stiffness_N_per_um.mean(axis=0))
    stiffness, damping = model.in_mesh()
    power = 0.0
    for order, te in enumerate(np.fft.rfft(period.approach_um[:, 0])[1:-1] / 16, start=1):
        omega = math.tau * order * 2000 / 60 * 17
        teeth = model.mesh_stiffness_N_per_um + 1j * omega * model.mesh_damping_Ns_per_um
        impedance = stiffness + 1j * omega * damping - omega**2 * np.diag(model.mass_kg) * 1e-6
        motion = model.outputs[0] @ np.linalg.solve(impedance, model.drive.T @ teeth * te)
        power += abs(motion * omega**2 * 1e-6) ** 2 / 2
    rms = found["transverse"]["rms_m_per_s2"]
    assert rms == pytest.approx(math.sqrt(power), rel=0.05)
    assert rms == plain["transverse"]["rms_m_per_s2"]
    assert found["without_impact_pulse"]["transverse_rms_m_per_s2"] == rms
    assert found["with_impact_pulse"]["transverse_rms_m_per_s2"] > 1.5 * rms
    assert "with_impact_pulse" not in plain


def test_the_spectrum_holds_the_power_of_the_rms(study):
    transverse = study[0]["dynamics"]["transverse"]
    power = np.sum(np.square(transverse["spectrum"]["amplitude_m_per_s2"])) / 2
    assert math.sqrt(power) == pytest.approx(transverse["rms_m_per_s2"], rel=0.1)


def test_a_sweep_peaks_where_the_mesh_frequency_meets_a_natural_one():
    def run(**settings):
        operation = {"pinion_speed_rpm": 3000}
        return result_of(symmetry_pair(operation=operation, dynamics=settings, solver=QUICK))

    natural = run(**NO_SWEEP)["dynamics"]["natural_frequencies_Hz"]
    speeds = [natural[6] / 34 * 60 * ratio for ratio in (0.7, 0.85, 1, 1.15, 1.3)]
    sweep = run(sweep_rpm=speeds, mesh_in_impact=False)["speed_sweep"]
    assert sweep["pinion_speed_rpm"] == pytest.approx(speeds)
    assert np.argmax(sweep["transverse_rms_m_per_s2"]) == 2


def test_a_held_pinion_with_one_helix_off_the_mesh_runs_on_the_other():
    operation = {"pinion_speed_rpm": 1765, "axial_mount": "held"}
    errors = {"wheel": {"apex_offset_um": 180}}
    stiff = NO_SWEEP | {"axial_bearing_N_per_um": 2000}
    result = result_of(
        symmetry_pair(operation=operation, errors=errors, dynamics=stiff, solver=QUICK)
    )
    assert result["dynamics"]["separated_fraction"] == {"upper": 0, "lower": 1}
    assert result["mesh_in_impact_N"]["lower"]["max"] == 0


def test_dynamics_that_do_not_converge_give_no_number(monkeypatch):
    monkeypatch.setattr(dynamics, "RMS_TOLERANCE", 0.0)
    monkeypatch.setattr(dynamics, "_RATTLE_CYCLES", 48)
    with pytest.raises(ConvergenceError, match="dynamics did not converge at 20000 rpm"):
        result_of(spur_pair(operation={"pinion_speed_rpm": 20_000}, solver=QUICK))


def test_a_crawling_speed_is_left_out_with_its_reason():
    contents = spur_pair(operation={"pinion_speed_rpm": 0.01}, dynamics={"sweep_rpm": [0.02, 3000]})
    result = result_of(contents)
    assert "dynamics" not in result
    assert set(result["not_evaluated"]) >= {"dynamics", "speed_sweep at 0.02 rpm"}
    assert result["speed_sweep"]["pinion_speed_rpm"] == [3000]
