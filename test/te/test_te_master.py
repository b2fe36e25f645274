import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgear_inspect.errors import InputError
from hgear_inspect.gear import Gear, parse_recipe
from hgear_inspect.gear.master import Master
from hgear_inspect.gear.meshing import backlash_mm, contact_ratios
from hgear_inspect.metrology.te import evaluate_te
from support.clouds import HELICAL, PINION, SPUR, make_recipe
from support.references.single_flank import CROWNED, scan


def recipe_of(gear, master):
    return parse_recipe(f"gear: {gear}\nmaster: {master}")


@pytest.mark.parametrize(
    ("gear", "master", "words"),
    [
        (SPUR, {"normal_module_mm": 1.25}, "cannot mesh.*base pitch"),
        (SPUR, {"kind": "helical"}, "helical master cannot mesh with a spur gear"),
        (PINION, {"hand": "right"}, "cannot mesh.*hands must be opposite"),
        (PINION, {"helix_angle_deg": 29}, "cannot mesh.*base helix angle"),
        (PINION, {"gap_width_mm": 90}, "cannot mesh.*faces miss"),
        (SPUR, {"centre_distance_mm": 28}, "cannot mesh.*base circles overlap"),
        (SPUR, {"centre_distance_mm": 30.4}, "cannot mesh.*0.068 mm too thick"),
        (SPUR, {"centre_distance_mm": 34}, "cannot mesh.*do not reach"),
        (SPUR, {"tip_diameter_mm": 40.7}, "master's tips run 0.100 mm into the gear's root"),
        (CROWNED, {"teeth": 42, "root_diameter_mm": 124.5}, "2.250 mm into the master's root"),
        (SPUR, {"centre_distance_mm": 31.3}, r"contact ratio with the master is 0\.9\d+, under 1"),
        (SPUR, {"tip_diameter_mm": 38.2}, "contact ratio.*under 1"),
        (SPUR, {"mounting": "loose"}, "master.mounting"),
        (SPUR, {"face_width_mm": -1}, "master: face_width_mm"),
        (
            SPUR,
            {"modifications": {"tip_relief_um": 5, "tip_relief_start_diameter_mm": 24}},
            "master.modifications.tip_relief_start_diameter_mm must lie on the involute",
        ),
    ],
)
def test_master_that_cannot_run_is_refused_with_the_cause(gear, master, words):
    with pytest.raises(InputError, match=words):
        recipe_of(gear, {"teeth": 38} | master)


@given(
    teeth=st.integers(14, 200),
    master_teeth=st.integers(20, 200),
    shift=st.floats(0, 0.5),
    gear=st.sampled_from([SPUR, HELICAL, PINION, PINION | {"stagger_deg": 1.5}]),
)
def test_teeth_alone_give_a_mate_without_backlash(teeth, master_teeth, shift, gear):
    recipe = make_recipe(
        gear | {"teeth": teeth, "profile_shift": shift}, master={"teeth": master_teeth}
    )
    pair = recipe.master.pair_with(recipe.gear)
    assert pair.mate.base_pitch_mm == pytest.approx(pair.gear.base_pitch_mm)
    assert backlash_mm(pair) == pytest.approx(0, abs=1e-9)
    assert parse_recipe(recipe.to_yaml()) == recipe


def test_contact_ratio_is_the_textbook_one():
    pair = Master(teeth=42).pair_with(Gear(**CROWNED))
    base = 63 * math.cos(math.radians(20))
    path = 2 * math.sqrt(66**2 - base**2) - 126 * math.sin(math.radians(20))
    assert contact_ratios(pair) == pytest.approx((path / (math.tau * base / 42), 0))


def test_default_master_makes_room_for_long_teeth():
    pair = Master(teeth=38).pair_with(Gear(**SPUR, tip_diameter_mm=25.6))
    assert pair.mate.root_radius_mm == pytest.approx(30.5 - 12.8 - 0.25)


def test_other_tooth_system_with_the_same_base_pitch_is_conjugate():
    module = math.cos(math.radians(20)) / math.cos(math.radians(22))
    master = Master(teeth=38, normal_module_mm=module, normal_pressure_angle_deg=22)
    deviation = master.deviation_um(Gear(**SPUR), "single", "left", np.linspace(5, 9, 9), 0.0)
    assert deviation == pytest.approx(0, abs=1e-6)


def test_helix_carries_a_transverse_contact_ratio_under_one():
    findings = evaluate_te(*scan(PINION, master={"teeth": 106, "centre_distance_mm": 193.6}))
    assert findings.values["te"]["left"]["F_is_um"] < 0.05
    assert "under 1: only the helix" in findings.warnings[0]
