"""Speckle made by filtering white noise, whose effect on a mean has a closed form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, map_coordinates

from hgear_inspect.flanks import build_flank_map
from hgear_inspect.flanks.surface.noise import scan_noise
from hgear_inspect.gear import SIDES, Recipe
from hgear_inspect.metrology.iso1328 import evaluate_iso1328
from hgear_inspect.results.findings import lookup

GEAR = {"kind": "helical", "teeth": 20, "normal_module_mm": 2.5, "normal_pressure_angle_deg": 22.5}
GEAR |= {"helix_angle_deg": 20, "hand": "right", "face_width_mm": 20}
RECIPE = Recipe(gear=GEAR, uncertainty={"probing_limit_um": 0})
ROOT, TIP = RECIPE.gear.roll_length_mm(
    np.array([RECIPE.gear.root_form_radius_mm, RECIPE.gear.tip_radius_mm])
)
STEP_MM = 0.05


def scan(points, speckle_um, width_mm=0.1, seed=0, shape=lambda tooth, roll, z: 0):
    """A perfect gear with 1.5 µm of white noise, and speckle through a Gaussian of this width."""
    random, gear, clouds = np.random.default_rng(seed), RECIPE.gear, []
    for side in SIDES:
        for tooth in range(gear.teeth):
            roll, z = random.uniform(ROOT, TIP, points), random.uniform(-10, 10, points)
            field = random.normal(size=(int((TIP - ROOT) / STEP_MM) + 2, 402))
            field = gaussian_filter(field, width_mm / STEP_MM, mode="wrap")
            um = map_coordinates(
                field / field.std(), [(roll - ROOT) / STEP_MM, (z + 10) / STEP_MM], order=1
            )
            um = speckle_um * um + random.normal(0, 1.5, points) + shape(tooth, roll, z)
            clouds.append(gear.flank_points_mm("single", side, tooth, roll, z, deviation_um=um))
    return build_flank_map(np.concatenate(clouds), RECIPE)


@settings(max_examples=6)
@given(st.integers(2000, 30_000), st.floats(0, 3), st.floats(0.06, 0.13))
def test_the_noise_in_an_average_is_the_speckles_spectral_density(points, speckle_um, width_mm):
    grain_mm2, density = 4 * math.pi * width_mm**2, points / ((TIP - ROOT) * 20)
    expected_um = math.sqrt(1.5**2 + speckle_um**2 * (1 + density * grain_mm2))
    found = scan_noise(scan(points, speckle_um, width_mm), "single", "left")
    assert found.averaged_um == pytest.approx(expected_um, rel=0.2)


@pytest.mark.parametrize("points", [2000, 20_000])
def test_waves_and_each_tooths_own_form_are_not_noise(points):
    def shape(tooth, roll, z):
        return 3 * np.sin(2.5 * roll + 0.9 * z + 1.7 * tooth) + 2 * np.sin(z + tooth**2)

    found = scan_noise(scan(points, 0, shape=shape), "single", "left")
    assert found.averaged_um < 3  # As noise, waves of this length would count as over 20 µm.


def test_pitch_stays_within_its_statistical_u_and_speckle_is_no_form():
    within, form_um = [], []
    for seed in range(3):
        values = evaluate_iso1328(scan(20_000, 2.5, seed=seed), RECIPE).values
        for side in SIDES:
            found = lookup(values, f"iso1328.single.{side}")
            within += list(np.abs(found["pitch"]["f_pi_um"]) <= found["uncertainty_um"]["f_p_um"])
            form_um += [found["f_falpha_um"], found["f_fbeta_um"]]
    assert 0.88 < np.mean(within) < 1
    assert max(form_um) < 3  # Speckle on one line spans 15 µm.


def test_a_dent_on_the_trace_is_not_lost_in_the_band_that_speckle_needs():
    def dent(tooth, roll, z):
        return -25.0 * (tooth == 3) * np.exp(-((roll - (ROOT + TIP) / 2) ** 2 + z**2) / 0.8**2)

    values = evaluate_iso1328(scan(20_000, 2, shape=dent), RECIPE).values
    assert lookup(values, "iso1328.single.left.f_falpha_um") > 18
