"""The fast path against the paper's point-by-point method, and that against contact analysis."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from hgear_inspect.metrology.te import Part, evaluate_pair, evaluate_te
from support.clouds import HELICAL, PINION, SPUR, TrueGear
from support.references.single_flank import (
    CROWNED,
    crowning_um,
    envelope,
    flank_grid,
    mate_of,
    point_by_point,
    random_errors,
    scan,
    tooth_contact_analysis,
)

SMALL = PINION | {"teeth": 18, "face_width_mm": 16, "gap_width_mm": 6}
SPUR_POINTS = {"rolls": 1500, "layers": 25}
HELICAL_POINTS = {"rolls": 500, "layers": 161}


def crowned(helix, side, tooth, roll, z):
    return crowning_um(roll)


def some_of(curve, count=10):
    """Angles in radians and values, spread over the curve."""
    chosen = np.random.default_rng(1).choice(len(curve["te_um"]), count, replace=False)
    return np.radians(curve["angle_deg"])[chosen], np.array(curve["te_um"])[chosen]


def difference_um(found, expected):
    """The largest, about the mean: a tester's zero is arbitrary."""
    return np.abs(found - expected - np.mean(found - expected)).max()


def test_points_converge_on_tooth_contact_analysis():
    gear = TrueGear(CROWNED)
    angles = np.linspace(-0.9, 0.4, 41) * math.tau / 42
    exact = tooth_contact_analysis(angles)
    assert np.ptp(exact) > 30
    errors_mm = []
    for rolls in (100, 800, 6400, 51200):
        points = flank_grid(gear, "single", "left", 0, crowned, rolls=rolls)
        curve = point_by_point(points, angles, gear, gear, 126, "single", "left")
        errors_mm.append(1e-3 * np.abs(curve - exact).max())
    assert (np.divide(errors_mm[:-1], errors_mm[1:]) > 30).all()  # second order: 64 a step
    assert errors_mm[2] < 2e-8
    assert errors_mm[3] < 1e-9


@pytest.mark.parametrize("per_flank", [1500, 12000])
def test_grid_is_within_a_tenth_of_a_micrometre_of_contact_analysis(per_flank):
    te = evaluate_te(*scan(CROWNED, crowned, per_flank=per_flank, master={"teeth": 42})).values[
        "te"
    ]
    pitch = math.tau / 42

    def exact(angles):
        own = (angles + 0.75 * pitch) % pitch - 0.75 * pitch
        neighbour = own + np.where(own > -0.25 * pitch, -pitch, pitch)
        values = tooth_contact_analysis(own)
        near = np.abs(neighbour + 0.25 * pitch) < 0.6 * pitch
        values[near] = np.maximum(values[near], tooth_contact_analysis(neighbour[near]))
        return values

    hand_over = brentq(lambda a: np.diff(tooth_contact_analysis([a, a - pitch]))[0], 0.02, 0.05)
    exact_range = np.ptp(tooth_contact_analysis([-0.25 * pitch, hand_over]))
    for side, sign in (("left", 1), ("right", -1)):
        angles, found = some_of(te[side]["curve"], 50)
        assert difference_um(found, exact(sign * angles)) < 0.05
        assert te[side]["f_is_um"] == pytest.approx(exact_range, abs=0.1)


@pytest.mark.parametrize(("angle", "published_um"), [(19, 15.29), (21, 16.50)])
def test_wrong_pressure_angle_shows_tip_contact(angle, published_um):
    made = SPUR | {"normal_pressure_angle_deg": angle}
    gear, master = TrueGear(made), TrueGear(mate_of(SPUR, 38))
    points = flank_grid(gear, "single", "left", 0, rolls=4000)
    angles = np.arange(-512, 512) * math.tau / 23 / 256
    curve = point_by_point(points, angles, gear, master, 30.5, "single", "left")
    assert np.ptp(curve.reshape(4, -1).max(axis=0)) == pytest.approx(published_um, abs=0.1)

    te = evaluate_te(*scan(SPUR, made_as=made, master={"teeth": 38})).values["te"]
    for side in ("left", "right"):
        assert te[side]["f_is_um"] == pytest.approx(published_um, abs=0.1)
        assert te[side]["F_is_um"] == pytest.approx(published_um, abs=0.1)


def test_each_pairs_own_curve_includes_tip_contact():
    errors = random_errors(SPUR, seed=3)
    te = evaluate_te(*scan(SPUR, errors, master={"teeth": 38})).values["te"]
    gear, master = TrueGear(SPUR), TrueGear(mate_of(SPUR, 38))
    for side in ("left", "right"):
        pairs = te[side]["pair_curves"]["single"]
        found = np.array(pairs["te_um"])[[0, 7]]
        steps = pairs["start_deg"] + pairs["step_deg"] * np.arange(found.shape[1])
        expected = [
            point_by_point(
                flank_grid(gear, "single", side, tooth, errors, rolls=4000, layers=13),
                np.radians(steps + tooth * pairs["pitch_deg"]),
                *(gear, master, 30.5, "single", side),
            )
            for tooth in (0, 7)
        ]
        assert np.ptp(steps) > 1.15 * te[side]["transverse_contact_ratio"] * pairs["pitch_deg"]
        assert (found.max(axis=1)[:, None] - found[:, [0, -1]] > 8).all()
        assert difference_um(found, np.array(expected)) < 0.25


@settings(max_examples=12)
@given(
    teeth=st.integers(18, 30),
    master_teeth=st.integers(20, 90),
    helix_angle=st.sampled_from([0, 4, 18, 33]),
    hand=st.sampled_from(["left", "right"]),
    side=st.sampled_from(["left", "right"]),
    spread_mm=st.floats(0, 0.3),
    seed=st.integers(0, 99),
)
def test_fast_path_follows_point_by_point(
    teeth, master_teeth, helix_angle, hand, side, spread_mm, seed
):
    drawn = HELICAL | {"teeth": teeth, "helix_angle_deg": helix_angle, "hand": hand}
    drawn |= {"face_width_mm": 16, "profile_shift": 0, "thickness_allowance_mm": -0.1}
    if helix_angle == 0:
        drawn |= {"kind": "spur", "hand": None}
    errors, gear = random_errors(drawn, seed), TrueGear(drawn)
    master = TrueGear(mate_of(drawn, master_teeth))
    distance = gear.radius + master.radius + spread_mm
    block = {"teeth": master_teeth, "centre_distance_mm": distance}
    te = evaluate_te(*scan(drawn, errors, master=block)).values["te"]
    angles, found = some_of(te[side]["curve"])
    grid = HELICAL_POINTS if helix_angle else SPUR_POINTS
    expected = envelope(angles, gear, master, distance, "single", side, errors, grid=grid)
    assert np.ptp(expected) > 2
    assert difference_um(found, expected) < 0.15


@pytest.mark.parametrize("side", ["left", "right"])
def test_held_and_floating_follow_point_by_point(side):
    drawn = SMALL | {"profile_shift": 0}
    errors, gear, master = random_errors(drawn, 5), TrueGear(drawn), TrueGear(mate_of(drawn, 40))
    te = evaluate_te(*scan(drawn, errors, master={"teeth": 40})).values["te"][side]
    angles, held = some_of(te["held"]["curve"])
    upper, lower = (
        envelope(
            angles, gear, master, gear.radius + master.radius, h, side, errors, grid=HELICAL_POINTS
        )
        for h in ("upper", "lower")
    )
    assert difference_um(held, np.maximum(upper, lower)) < 0.15
    floating = te["floating"]["curve"]
    assert difference_um(some_of(floating)[1], (upper + lower) / 2) < 0.15
    # Extra material on a right-hand helix's left flank pushes the gear toward +z.
    axial = (1 if side == "left" else -1) * (upper - lower) / (2 * math.tan(gear.base_beta))
    found = some_of(floating | {"te_um": floating["axial_um"]})[1]
    assert found == pytest.approx(axial, abs=0.25)


def test_modified_master_follows_point_by_point():
    drawn = HELICAL | {"face_width_mm": 16, "profile_shift": 0}
    gear, master = TrueGear(drawn), TrueGear(mate_of(drawn, 40))
    relief_start = master.tip_radius - 1.5
    shape = {"tip_relief_um": 20, "tip_relief_start_diameter_mm": 2 * relief_start}
    block = {"teeth": 40, "modifications": shape | {"helix_crowning_um": 12}}

    def modified(helix, side, tooth, roll, z):
        start, tip = master.roll(relief_start), master.roll_range[1]
        return -20 * np.maximum(roll - start, 0) / (tip - start) - 12 * (z / 8) ** 2

    errors = random_errors(drawn, 2)
    te = evaluate_te(*scan(drawn, errors, master=block)).values["te"]["right"]
    angles, found = some_of(te["curve"])
    pairing = (angles, gear, master, gear.radius + master.radius, "single", "right", errors)
    assert difference_um(found, envelope(*pairing, grid=HELICAL_POINTS)) > 1
    expected = envelope(*pairing, grid=HELICAL_POINTS, mate_deviation=modified)
    assert difference_um(found, expected) < 0.15


def test_master_of_another_pressure_angle_is_the_same_test():
    drawn = SPUR | {"normal_pressure_angle_deg": 19}
    block = {"teeth": 38, "normal_pressure_angle_deg": 20, "centre_distance_mm": 30.5}
    te = evaluate_te(*scan(drawn, master=block)).values["te"]
    assert te["left"]["f_is_um"] == pytest.approx(15.29, abs=0.15)


@pytest.mark.parametrize(
    ("drawn", "changes", "start"),
    [
        (SPUR | {"teeth": 20}, {}, 2),
        (SMALL | {"profile_shift": 0, "stagger_deg": 10}, {"stagger_deg": 7.5}, 4),
    ],
    ids=["spur", "staggered herringbone"],
)
def test_measured_mate_follows_point_by_point_through_the_hunt(drawn, changes, start):
    mating = mate_of(drawn, 24, **changes)
    errors, mate_errors = random_errors(drawn, 7), random_errors(mating, 8)
    parts = Part("a", *scan(drawn, errors)), Part("b", *scan(mating, mate_errors))
    result = evaluate_pair(*parts, start_tooth=start + 1, mounting="held")
    gear, mate = TrueGear(drawn), TrueGear(mating)
    for side in ("left", "right"):
        curve = result["te"][side]["curve"]
        revolutions = math.lcm(gear.teeth, 24) / gear.teeth
        assert curve["angle_deg"][-1] == pytest.approx(360 * revolutions, abs=2)
        angles, found = some_of(curve)
        expected = [
            envelope(
                *(angles, gear, mate, gear.radius + mate.radius, helix, side, errors),
                grid=HELICAL_POINTS if gear.beta else SPUR_POINTS,
                mate_deviation=mate_errors,
                start=start,
            )
            for helix in gear.faces
        ]
        assert difference_um(found, np.max(expected, axis=0)) < 0.2
