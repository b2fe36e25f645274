"""Each error of the simulated instruments alone, on a sphere whose place is known."""

import math

import numpy as np
import pytest

from hgear_inspect.cell.config import load_config
from hgear_inspect.cell.simulated_cell import true_setup
from hgear_inspect.devices import Pose, Scan
from hgear_inspect.devices.simulation import (
    LaserSetup,
    Part,
    StageErrors,
    default_lasers,
    scan_part,
)
from support.stand_ins.device_rigs import PINION

POSE = Pose(position_mm=(50, 0, 0), rpy_deg=(0, -90, 180))  # Its z is +x, and its x is +z.
BALL = Part(spheres=[{"centre_mm": (40, 0, 0), "diameter_mm": 20}])
SCAN = Scan(-12, 0.1, 60, 24)
CLEAN = {"noise_um": 0, "dropout_fraction": 0, "reflection_fraction": 0}


def scanned(part=BALL, scan=SCAN, noise_um=0, errors=None, **keys):
    clean = CLEAN | {"noise_um": noise_um, "errors": errors or {}}
    laser = LaserSetup(pose=POSE, width_mm=24, range_mm=20, points=300, **clean)
    return scan_part(part, laser, scan, **keys)


@pytest.fixture(scope="module")
def ideal():
    """The clean scan, and at each point the normal in the sensor's frame and the incidence."""
    batch = scanned()
    turn = np.radians(batch.angle_deg)[:, None]
    x, z = batch.x_mm.astype(float), batch.z_mm.astype(float)
    normal = np.stack([x, 40 * np.sin(turn) + 0 * x, 50 + z - 40 * np.cos(turn)]) / 10
    cosine = (-x * normal[0] + (72 - z) * normal[2]) / np.hypot(x, 72 - z)
    return batch, normal, np.where(cosine > 0.3, cosine, np.nan)


def error_um(ideal, **keys):
    return 1e3 * (scanned(**keys).z_mm - ideal[0].z_mm) + 0 * ideal[2]


def test_inclination_bias_grows_with_the_tangent(ideal):
    found = error_um(ideal, errors={"inclination_bias_um": 4})
    assert np.nanmax(np.abs(found - 4 * np.tan(np.arccos(ideal[2])))) < 0.05


def test_camera_tilt_bias_changes_sign_with_the_tilt(ideal):
    found = error_um(ideal, errors={"camera_tilt_bias_um": 3})
    assert np.nanmax(np.abs(found - 3 * ideal[1][1] / ideal[2])) < 0.05


def test_noise_grows_with_incidence_and_speckle_stays_with_the_part(ideal):
    noise = error_um(ideal, noise_um=1.5, errors={"noise_grows_with_incidence": True}) * ideal[2]
    assert np.nanstd(noise[ideal[2] < 0.5]) == pytest.approx(1.5, rel=0.05)
    first = error_um(ideal, errors={"speckle_um": 2})
    assert np.nanstd(first * ideal[2]) == pytest.approx(2, rel=0.05)
    assert np.nanmean(first[:, 1:] * first[:, :-1]) > 0.6 * np.nanvar(first)  # 0.08 mm apart
    assert abs(np.nanmean(first[:, 8:] * first[:, :-8])) < 0.1 * np.nanvar(first)
    turned = BALL.model_copy(
        update={"clamping": Pose(rpy_deg=(0, 0, 90)), "seed": 5, "surface_seed": 0}
    )
    again = error_um(ideal, part=turned, scan=Scan(-102, 0.1, 60, 24), errors={"speckle_um": 2})
    assert np.nanmax(np.abs(again - first)) < 0.05


def test_linearity_scale_and_drift(ideal):
    wavy = error_um(ideal, errors={"linearity_um": 3})[:, 60:240]
    assert 1 < np.nanmax(np.abs(wavy)) < 3.01
    assert np.nanmax(np.nanstd(wavy, axis=0)) < 0.01
    stretched = scanned(errors={"scale_ppm": (200, -100)})
    np.testing.assert_allclose(stretched.x_mm, ideal[0].x_mm * 1.0002, atol=2e-6)
    np.testing.assert_allclose(stretched.z_mm, ideal[0].z_mm * 0.9999, atol=2e-6)
    drifted = error_um(ideal, errors={"drift_um_per_h": 1.5}, hours_on=4)
    assert np.nanmax(np.abs(drifted - 6)) < 0.01


def test_latency_and_the_stage_move_the_part_as_stated(ideal):
    late = scanned(errors={"trigger_latency_s": 0.1 / 60})
    np.testing.assert_allclose(late.z_mm[:-1], ideal[0].z_mm[1:], atol=1e-4)
    stage, turn_deg = (
        StageErrors(encoder_arcsec={2: 30}, radial_motion_um=2, axial_motion_um=1),
        np.arange(360),
    )
    whole = stage.at(turn_deg)
    assert abs(np.fft.rfft(whole.angle_deg)[2]) / 180 == pytest.approx(30 / 3600)
    assert np.abs(whole.shift_mm).max(axis=0) == pytest.approx([2e-3, 2e-3, 1e-3], rel=0.01)
    batch = scanned(stage=stage)
    error, seen = stage.at(batch.angle_deg), np.isfinite(batch.z_mm)
    turn = np.radians(batch.angle_deg + error.angle_deg)
    centre = 40 * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn]) + error.shift_mm
    points = np.stack([50 + batch.z_mm.astype(float), 0 * batch.x_mm, batch.x_mm], axis=-1)
    assert np.abs(np.linalg.norm(points - centre[:, None], axis=-1) - 10)[seen].max() < 1e-5


def test_second_reflections_lie_deep_and_only_near_the_root():
    clean = default_lasers(PINION)["left"].model_copy(update=CLEAN)
    shiny = LaserSetup.model_validate(
        clean.model_dump() | {"errors": {"second_reflection_fraction": 0.1}}
    )
    true, seen = (scan_part(Part(gear=PINION), one, Scan(0, 0.1, 60, 14)) for one in (clean, shiny))
    radius = np.hypot(*true.table_points_mm(clean.pose)[:, :2].T)
    deeper_mm = (true.z_mm - seen.z_mm)[np.isfinite(true.z_mm)]
    astray = deeper_mm > 1e-4
    assert radius[astray].max() < PINION.reference_radius_mm - 0.2 * PINION.normal_module_mm
    assert np.mean(
        astray[(radius > radius[astray].min()) & (radius < radius[astray].max())]
    ) == pytest.approx(0.1, abs=0.03)
    assert (deeper_mm[astray].min(), deeper_mm[astray].max()) == pytest.approx(
        (0.04, 0.3), abs=0.01
    )


def test_one_switch_gives_an_ordinary_cell_and_a_stated_error_stays():
    released = load_config()
    assert released.is_ideal
    assert true_setup(released, PINION).lasers == default_lasers(PINION)
    stated = {"real_cell": True, "error_size": 2, "lasers": {"left": {"errors": {"speckle_um": 9}}}}
    config = released.changed(simulation=stated)
    setup = true_setup(config, PINION)
    assert not config.is_ideal
    assert [laser.errors.speckle_um for laser in setup.lasers.values()] == [9, 4]
    assert setup.lasers["left"].errors.inclination_bias_um == 8
    assert math.isclose(setup.stage.encoder_arcsec[1], 24)
