import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgear_inspect.flanks import build_flank_map, locate_touches
from hgear_inspect.gear import SIDES
from hgear_inspect.mechanics import shim_advice
from hgear_inspect.metrology.apex import evaluate_apex
from hgear_inspect.metrology.symmetry import evaluate_symmetry
from support.clouds import PINION, TrueGear, dirty_cloud, gears, make_recipe
from support.touches import four_sections, symmetry_plan

METHODS = ("four_section", "full_helix")


def wandering_um(teeth):
    return -20 + 9 * np.sin(np.arange(teeth) * math.tau / teeth) + 7 * (np.arange(teeth) == 5)


def as_numbered(by_tooth, rotation_rad):
    """Tooth 1 is the one nearest +x."""
    return np.roll(by_tooth, -round(rotation_rad * len(by_tooth) / math.tau))


def apex_of(points, recipe):
    return evaluate_apex(build_flank_map(points, recipe), recipe).values["apex"]


@given(gears(["herringbone"]), st.integers(-50, 50), st.floats(-0.45, 0.45))
def test_noise_free_clouds_of_either_hand_at_any_rotation(drawn, pitches, fraction):
    rotation = (pitches + fraction) * math.tau / drawn["teeth"]
    truth, expected = TrueGear(drawn, rotation), wandering_um(drawn["teeth"])
    apex = apex_of(truth.cloud(truth.apex_deviation(expected), per_flank=500), make_recipe(drawn))
    for side in SIDES:
        for method in METHODS:
            found = apex[side][method]["f_P_um"]
            assert found == pytest.approx(as_numbered(expected, rotation), abs=0.01)


@pytest.mark.parametrize("hand", ["left", "right"])
def test_f_P_is_positive_toward_the_left_hand_helix(hand):
    left_hand_helix_is_up = 1 if hand == "left" else -1
    points = TrueGear(PINION | {"hand": hand}).cloud(per_flank=400)
    points[:, 2] += 0.04 * left_hand_helix_is_up
    apex = apex_of(points, make_recipe(PINION | {"hand": hand}))
    for side in SIDES:
        assert apex[side]["full_helix"]["f_P_um"] == pytest.approx([40] * 27, abs=0.01)


def test_summary_values_include_the_step_from_the_last_tooth_to_the_first():
    truth, ramp = TrueGear(), np.arange(27.0) - 20
    found = apex_of(truth.cloud(truth.apex_deviation(ramp), per_flank=400), make_recipe())
    found = found["left"]["full_helix"]
    assert [found[key] for key in ("f_Pu_um", "F_P_um", "F_PS_um", "worst_tooth")] == pytest.approx(
        [26, 26, -7, 1], abs=0.01
    )


def test_sloped_and_crowned_helices_meet_where_their_lines_do():
    def deviation(helix, side, tooth, roll, z):
        crowning = -20 * ((abs(z) - 25) / 15) ** 2 - 0.5 * (roll - 17) ** 2
        return crowning + (helix == "upper") * (1 + tooth / 27) * (z - 25)

    truth, recipe = TrueGear(), make_recipe()
    apex = apex_of(truth.cloud(deviation), recipe)
    roll = truth.roll(truth.radius)
    for side in SIDES:
        for tooth in (0, 13, 26):
            lines = []
            for helix, z in (("upper", np.array([16.0, 34])), ("lower", np.array([-16.0, -34]))):
                x, y, _ = truth.flank(
                    helix, side, tooth, roll, z, deviation(helix, side, tooth, roll, z)
                ).T
                angle = np.angle((x + 1j * y) * np.exp(1j * tooth * math.tau / 27))
                lines.append(np.polyfit(z, truth.radius * angle, 1))
            meet_um = 1e3 * np.roots(lines[0] - lines[1])[0]
            for method in METHODS:
                assert apex[side][method]["f_P_um"][tooth] == pytest.approx(-meet_um, abs=0.1)


def test_a_designed_stagger_is_no_deviation():
    drawn = PINION | {"stagger_deg": 180 / 27}
    truth, recipe = TrueGear(drawn, 0.05), make_recipe(drawn)
    flank_map = build_flank_map(truth.cloud(truth.apex_deviation(5), per_flank=400), recipe)
    apex = evaluate_apex(flank_map, recipe).values["apex"]
    assert apex["right"]["full_helix"]["F_PS_um"] == pytest.approx(5, abs=0.01)
    symmetry = evaluate_symmetry(flank_map, recipe).values["symmetry"]
    assert symmetry["value_um"] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(("per_flank", "scale_mm"), [(1500, 0.05), (1500, 0.5), (8000, 0.2)])
def test_dirty_scans_keep_f_P_within_a_micrometre(per_flank, scale_mm):
    truth = TrueGear(PINION | {"thickness_allowance_mm": -0.3}, 0.08)
    expected = wandering_um(27)
    deviation = truth.apex_deviation(expected)
    points = dirty_cloud(truth, deviation, per_flank=per_flank, reflection_mm=scale_mm)
    apex = apex_of(points, make_recipe())
    for side in SIDES:
        full, four = (np.array(apex[side][m]["f_P_um"]) - expected for m in reversed(METHODS))
        assert np.abs(full).max() < 1
        assert full.std() < four.std(), "the full helix is the steadier method"


def test_noise_on_four_touches_gives_the_published_factor_and_a_larger_spacing_less():
    truth, random = TrueGear(), np.random.default_rng(0)

    def scatter(spacing):
        recipe = make_recipe(evaluation={"section_spacing_fraction": spacing})
        found = []
        for _ in range(30):
            points = four_sections(
                truth, lambda *_: random.normal(0, math.cos(truth.alpha_t), 27), spacing
            )
            apex = evaluate_apex(locate_touches(points, recipe, stylus_diameter_mm=1), recipe)
            found += [apex.values["apex"][side]["four_section"]["f_P_um"] for side in SIDES]
        return np.std(found)

    assert scatter(0.6) == pytest.approx(2.56, rel=0.05)
    assert scatter(0.8) < 2.2


def test_the_worked_example_of_the_symmetry_paper():
    drawn = PINION | {"teeth": 60, "normal_module_mm": 10 * math.cos(math.pi / 6)}
    drawn |= {"face_width_mm": 100}
    truth, recipe = TrueGear(drawn), make_recipe(drawn)
    assert truth.radius == pytest.approx(300)
    turn_um = 1e3 * truth.base_radius * math.radians(0.002)

    def turned(helix, side, *_):
        return (helix == "upper") * turn_um * (1 if side == "left" else -1)

    touches = locate_touches(symmetry_plan(truth, turned), recipe, stylus_diameter_mm=1)
    symmetry = evaluate_symmetry(touches, recipe).values["symmetry"]
    assert symmetry["value_um"] == pytest.approx(18.1, abs=0.05)
    for side in SIDES:
        assert symmetry[side]["xi_deg"] == pytest.approx([0.002] * 4, abs=1e-6)


def test_every_tooth_of_a_scan_counts_and_the_zone_is_twice_the_apex():
    truth, recipe = TrueGear(), make_recipe()
    points = truth.cloud(truth.apex_deviation(-30.0 * (np.arange(27) == 10)), per_flank=500)
    symmetry = evaluate_symmetry(build_flank_map(points, recipe), recipe).values["symmetry"]
    assert (symmetry["value_um"], symmetry["worst_tooth"]) == pytest.approx((60, 11), abs=0.01)


@pytest.mark.parametrize("teeth", [[0, 7, 14], [0, 1, 2, 3], list(range(25))])
def test_an_incomplete_probe_plan_gives_no_symmetry(teeth):
    recipe = make_recipe()
    points = symmetry_plan(TrueGear(), lambda *_: 0.0, teeth)
    findings = evaluate_symmetry(locate_touches(points, recipe, stylus_diameter_mm=1), recipe)
    assert findings.values == {}
    assert "opposite height" in findings.not_evaluated["symmetry.left"]


def touched_at(heights, lift_mm=0.0):
    """A profile slope of 2 µm/mm; the first section is touched `lift_mm` of roll length higher."""
    truth = TrueGear()
    roll, parts = truth.roll(truth.radius), []
    for z, lift in zip(heights, (lift_mm, 0, 0, 0), strict=True):
        helix = "upper" if z > 0 else "lower"
        parts += [truth.flank(helix, s, np.arange(27), roll + lift, z, 2 * lift, 1) for s in SIDES]
    return locate_touches(np.concatenate(parts), make_recipe(), stylus_diameter_mm=1)


def test_a_profile_slope_between_sections_is_no_apex_deviation():
    findings = evaluate_apex(touched_at((16, 34, -16, -34), lift_mm=3), make_recipe())
    assert findings.values == {}
    assert "different radii" in findings.not_evaluated["apex.left.four_section"]
    assert shim_advice(touched_at((25, 34, -25, -34), lift_mm=2), make_recipe())[0] == {}


@pytest.mark.parametrize("up", [1, -1])
def test_close_sections_on_either_helix_widen_the_uncertainty(up):
    touches = touched_at(up * np.array([16, 34, -22.5, -27.5]))
    found = evaluate_apex(touches, make_recipe()).values["apex"]["left"]["four_section"]
    # Each line is carried to z = 0 with the weights z₂ / (z₂ − z₁) and −z₁ / (z₂ − z₁).
    weights = np.array([34 / 18, 16 / 18, 27.5 / 5, 22.5 / 5]) / (2 * math.tan(math.pi / 6))
    one_touch = math.sqrt(1.3**2 / 3 + 1.6**2 + 2**2 / 3)
    expected = 2 * one_touch * np.linalg.norm(weights)
    assert found["uncertainty_um"]["f_P"] == pytest.approx(expected, rel=1e-4)
