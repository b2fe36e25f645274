"""Datum surfaces made from their definition, and placed with SciPy's rotations."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hgear_inspect.cli.main import main
from hgear_inspect.errors import InputError
from hgear_inspect.gear import parse_recipe
from hgear_inspect.instrument import datum_fit
from hgear_inspect.instrument.datum import Datum, with_uncertainty
from hgear_inspect.instrument.datum_fit import fit_datum
from support.clouds import TrueGear, make_recipe
from support.misaligned import DATUM, JOURNALS, RECIPE

SEVEN = np.arange(7) * 2 * np.pi / 7
AXIS_ENDS = np.array([[0.0, 0, -40], [0, 0, 40]])


def ring(radius, z, angle=SEVEN):
    return np.stack(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), z), axis=-1)


def touches(ball=0.0, angle=SEVEN):
    circles = [(20 + ball, 45), (20 + ball, 67), (17.5 + ball, -45), (17.5 + ball, -67)]
    circles += [(29, 40 + ball), (29, -40 - ball)]
    return np.concatenate([ring(radius, z, angle) for radius, z in circles])


def scanned(count=3000, noise_um=2.0, reflections=0.02, seed=0):
    random = np.random.default_rng(seed)

    def around():
        return random.uniform(0, 2 * np.pi, count)

    points = [
        ring(j["diameter_mm"] / 2, random.uniform(j["from_z_mm"], j["to_z_mm"], count), around())
        for j in JOURNALS
    ]
    points += [ring(random.uniform(20, 36, count), z, around()) for z in (40, -40)]
    points = np.concatenate(points) + random.normal(0, noise_um / 1000, (4 * count, 3))
    thrown = random.random(len(points)) < reflections
    points[thrown] += random.uniform(0.03, 0.5, (thrown.sum(), 1)) * [0.6, 0, 0.8]
    return points


def clamp(points, shift=(0.08, -0.05, 0.15), tilt_deg=(0.04, -0.06), scale=1.0):
    return Rotation.from_rotvec([*tilt_deg, 0], degrees=True).apply(points * scale) + shift


@given(
    shift=st.tuples(*[st.floats(-0.15, 0.15)] * 3),
    tilt_deg=st.tuples(*[st.floats(-0.1, 0.1)] * 2),
    temperature_c=st.floats(5, 50),
    stylus_mm=st.sampled_from([0.0, 1.5, 4.0]),
)
def test_any_clamping_and_temperature_is_undone(shift, tilt_deg, temperature_c, stylus_mm):
    scale = 1 + 11.5e-6 * (temperature_c - 20)
    points = clamp(touches(stylus_mm / 2 / scale), shift, tilt_deg, scale)
    datum = fit_datum(points, RECIPE, stylus_diameter_mm=stylus_mm, temperature_c=temperature_c)
    teeth = np.concatenate([ring(40, -35), ring(40, 35)])
    assert datum.to_gear(clamp(teeth, shift, tilt_deg, scale)) == pytest.approx(teeth, abs=1e-6)
    assert datum.to_table(datum.to_gear(teeth)) == pytest.approx(teeth)
    assert Datum.from_json(datum.to_json()) == datum


def test_a_noisy_scan_with_reflections_and_teeth_gives_the_datum():
    cloud = np.concatenate([scanned(), TrueGear().cloud(per_flank=50), [[np.nan] * 3]])
    datum = fit_datum(clamp(cloud).astype(np.float32), RECIPE)
    assert datum.to_gear(clamp(AXIS_ENDS)) == pytest.approx(AXIS_ENDS, abs=2e-4)
    assert datum.journals.residual_um == pytest.approx(2, rel=0.05)


def test_sizes_and_wobble_of_the_surfaces_do_not_move_the_datum():
    points = touches()
    points[:14, :2] *= 1.002
    points[28:, 2] += np.sign(points[28:, 2]) * 0.05 + points[28:, 0] * 1e-3
    assert fit_datum(clamp(points), RECIPE).to_gear(clamp(AXIS_ENDS)) == pytest.approx(
        AXIS_ENDS, abs=1e-6
    )


def test_a_bore_and_one_face_serve_as_datum():
    bore = {"diameter_mm": 30, "from_z_mm": -38, "to_z_mm": 38}
    recipe = make_recipe(
        datum={"journals": [bore], "end_faces": DATUM["end_faces"] | {"use": "lower"}}
    )
    points = np.concatenate([ring(13, -35), ring(13, 35), ring(29, -42)])
    datum = fit_datum(clamp(points), recipe, stylus_diameter_mm=4)
    assert datum.to_gear(clamp(AXIS_ENDS)) == pytest.approx(AXIS_ENDS, abs=1e-6)


def test_the_stated_uncertainty_is_the_scatter_of_repeated_datums():
    random = np.random.default_rng(1)
    noisy = touches() + random.normal(0, 0.5e-3, (150, 42, 3))
    datums = [fit_datum(points, RECIPE) for points in noisy]
    ends_um = 1e3 * np.array([datum.to_table(AXIS_ENDS) - AXIS_ENDS for datum in datums])
    plane_um = np.sqrt(np.mean([datum.end_faces.uncertainty_um**2 for datum in datums]))
    axis_um = np.sqrt(np.mean([datum.journals.uncertainty_um**2 for datum in datums]))
    assert plane_um == pytest.approx(0.5 / np.sqrt(14), rel=0.1)
    assert plane_um == pytest.approx(ends_um[:, 0, 2].std(), rel=0.2)
    assert axis_um == pytest.approx(ends_um[:, :, :2].std(), rel=0.2)


def test_form_error_does_not_average_out_of_the_uncertainty():
    points = scanned(reflections=0)
    lobed = points.copy()
    lobed[:6000, :2] *= 1 + 1e-4 * np.cos(3 * np.arctan2(points[:6000, 1:2], points[:6000, :1]))
    plain_um, lobed_um = (fit_datum(p, RECIPE).journals.uncertainty_um for p in (points, lobed))
    assert lobed_um > 4 * plain_um


def test_the_fit_adds_to_the_stated_budget_and_survives_the_recipe_text():
    recipe = make_recipe(datum=DATUM, uncertainty={"centre_plane_um": 0.3})
    fit = {"points": 14, "residual_um": 1, "uncertainty_um": 0.4}
    stated = parse_recipe(with_uncertainty(recipe, Datum(journals=fit, end_faces=fit)).to_yaml())
    assert stated.uncertainty.centre_plane_um == pytest.approx(0.5)
    assert stated.uncertainty.datum_axis_um == pytest.approx(0.4)


def with_chip(row, size_mm):
    points = touches()
    points[row] += size_mm
    return points


def with_step():
    points = scanned()
    points[:3000, :2] *= 1 + 0.01 * (points[:3000, 2:] > 62)
    return points


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (touches()[14:], "0 points lie within 1 mm of journal 1"),
        (touches()[:-7], "the lower end face"),
        (touches() / 1000, "the unit"),
        (np.empty((0, 3)), "0 points"),
        (with_chip(0, [0.02, 0, 0]), "journals depart .* dirt"),
        (with_chip(30, [0, 0, 0.02]), "end faces depart"),
        (touches(angle=SEVEN / 40), "do not fix the axis"),
        (np.concatenate([touches()[:28], touches(angle=SEVEN / 40)[28:]]), "fix the centre plane"),
        (clamp(touches(), shift=(0, 0, 0.7)), "clamped 0.7.* out of place"),
        (with_step(), "lie off it|depart"),
    ],
)
def test_a_bad_datum_is_refused_with_its_cause(points, cause):
    with pytest.raises(InputError, match=cause):
        fit_datum(points, RECIPE)


def test_a_datum_that_has_not_settled_is_refused(monkeypatch):
    monkeypatch.setattr(datum_fit, "_STEPS", 1)
    with pytest.raises(InputError, match="does not settle"):
        fit_datum(clamp(touches()), RECIPE)


def test_outliers_that_never_settle_are_refused(monkeypatch):
    points, calls = scanned(reflections=0), itertools.count()

    def highest_then_lowest(residual_mm):
        return np.argsort(np.argsort(residual_mm * (-1) ** (next(calls) // 2))) > 300

    monkeypatch.setattr(datum_fit, "inliers", highest_then_lowest)
    with pytest.raises(InputError, match="does not settle"):
        fit_datum(points, RECIPE)


def test_one_circle_on_one_journal_gives_no_axis():
    with pytest.raises(InputError, match="do not fix the axis"):
        fit_datum(ring(20, 50), make_recipe(datum={"journals": JOURNALS[:1]}))


def test_a_missing_datum_or_temperature_is_refused():
    with pytest.raises(InputError, match=r"datum\.journals, but they were not measured"):
        Datum.as_clamped(RECIPE)
    with pytest.raises(InputError, match="temperature_required"):
        Datum.as_clamped(make_recipe(datum={"temperature_required": True}))
    for temperature_c in (68, 293.15, np.nan):
        with pytest.raises(InputError, match="°F or kelvin"):
            Datum.as_clamped(make_recipe(), temperature_c=temperature_c)


@pytest.mark.parametrize(
    ("datum", "cause"),
    [
        ({"expansion_per_K": 11.5}, "expansion_per_K"),
        ({"journals": [JOURNALS[0] | {"to_z_mm": 0}]}, "from_z_mm must be below"),
        ({"journals": [{"diameter_mm": 80, "from_z_mm": 30, "to_z_mm": 60}]}, "in the teeth"),
        ({"end_faces": {"inner_diameter_mm": 50, "outer_diameter_mm": 80}}, "root diameter"),
    ],
)
def test_impossible_datum_surfaces_are_refused_in_the_recipe(datum, cause):
    with pytest.raises(ValueError, match=cause):
        make_recipe(datum=datum)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, gear = tmp_path_factory.mktemp("datum"), TrueGear(rotation_rad=0.03)
    teeth = gear.cloud(gear.apex_deviation(10.0), per_flank=1200)
    teeth[:, 0] += 0.004  # 8 µm of runout that belongs to the part
    warm = 1 + 11.5e-6 * 25
    np.save(folder / "cloud.npy", clamp(np.concatenate([teeth, scanned()]), scale=warm))
    np.savetxt(folder / "touches.csv", clamp(touches(1 / warm), scale=warm), delimiter=",")
    (folder / "recipe.yaml").write_text(RECIPE.to_yaml())
    return folder


def evaluate(folder, *flags):
    cloud, recipe = str(folder / "cloud.npy"), str(folder / "recipe.yaml")
    return main(["evaluate", cloud, "--recipe", recipe, "--json", *map(str, flags)])


@pytest.mark.parametrize(
    "flags", [["cloud.npy"], ["touches.csv", "--datum-stylus-diameter-mm", "2"]]
)
def test_datum_and_temperature_give_back_the_part(folder, capsys, flags):
    status = evaluate(folder, "--temperature-c", 45, "--datum", folder / flags[0], *flags[1:])
    result = json.loads(capsys.readouterr().out)
    assert status == 0
    for side in ("left", "right"):
        assert result["apex"][side]["full_helix"]["F_PS_um"] == pytest.approx(10, abs=0.2)
    assert result["runout"]["upper"]["F_r_um"] == pytest.approx(8, abs=0.4)
    # Left warm, the teeth would be 10 µm too thick.
    nominal_mm = 2.5 * (np.pi / 2 + 0.4 * np.tan(np.radians(22.5)))
    thickness = result["thickness"]["lower"]
    mean_mm = (thickness["normal_min_mm"] + thickness["normal_max_mm"]) / 2
    assert mean_mm == pytest.approx(nominal_mm, abs=5e-4)
    assert result["datum"]["axis"]["tilt_deg"] == pytest.approx(np.hypot(0.04, 0.06), abs=3e-4)
    assert result["recipe"]["uncertainty"]["centre_plane_um"] > 0


def test_a_recipe_with_datum_surfaces_needs_their_points(folder, capsys):
    assert evaluate(folder) == 2
    assert "--datum FILE" in capsys.readouterr().err
    assert evaluate(folder, "--datum", folder / "touches.csv", "--unit", "m") == 2
    assert "touches.csv: datum: 0 points" in capsys.readouterr().err


def test_a_study_gives_each_cloud_its_own_datum(folder, tmp_path, capsys):
    np.save(tmp_path / "again.npy", np.load(folder / "cloud.npy")[::2] + np.array([0.02, 0, -0.1]))
    clouds = [str(folder / "cloud.npy"), str(tmp_path / "again.npy")]
    main(
        ["repeatability", *clouds, "--recipe", str(folder / "recipe.yaml"), "--own-datum", "--json"]
    )
    apex = json.loads(capsys.readouterr().out)["characteristics"][0]
    assert apex["values"] == pytest.approx([10, 10], abs=0.2)
