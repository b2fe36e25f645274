"""What the banner and the charts say."""

import itertools

import numpy as np
import pytest

from hgear_inspect.cell.config import load_config
from hgear_inspect.cell.description import describe_cell
from hgear_inspect.flanks import FlankMapBuilder
from hgear_inspect.metrology.evaluation import assemble_result, evaluate
from hgear_inspect.nodes.display import palette
from hgear_inspect.nodes.display.banner import Banner, choose_banner, draw_banner
from hgear_inspect.nodes.display.charts import draw_charts
from hgear_inspect.nodes.display.reading import ranked_checks, tolerance_used, worst_tooth
from hgear_inspect.nodes.display.watch import Part, Watch
from support import display
from support.clouds import SPUR, TrueGear, make_recipe

RECIPE = make_recipe(master={"teeth": 106}, tolerances={"f_P_um": 20})
PASSED = display.result("a", RECIPE, {"verdict": "pass"})


def watching(*messages):
    topics = {"Job": "job", "CellStatus": "status", "Result": "result", "ScanPreview": "preview"}
    watch = Watch()
    for message in messages:
        watch.note(topics[type(message).__name__], message)
    return watch


def banner_of(*messages, cell_alive=True):
    return choose_banner(watching(*messages), cell_alive=cell_alive)


@pytest.fixture(scope="module")
def tooth_8_is_off():
    true, builder = TrueGear(), FlankMapBuilder(RECIPE)
    f_P_um = np.where(np.arange(27) == 7, 30.0, 5.0)
    builder.add(true.cloud(true.apex_deviation(f_P_um), per_flank=3000))
    return evaluate(RECIPE, flank_map=builder.finish())


def test_the_last_verdict_stays_up_between_parts():
    banner = banner_of(display.job("a", RECIPE), PASSED, display.status())
    assert (banner.headline, banner.lines[0]) == ("✔ PASS", "part a")


@pytest.mark.parametrize(
    ("later", "headline"),
    [
        ([display.status("b", "scanning")], "SCANNING"),
        ([display.status("b", "scanning"), display.job("b", RECIPE, second=0)], "SCANNING"),
        ([display.status(), display.job("b", RECIPE, second=3)], "NO RESULT"),
    ],
    ids=["before the job arrives", "clock set back", "coordinator restarted"],
)
def test_a_part_never_wears_the_pass_or_the_flanks_of_the_one_before(later, headline):
    earlier = [PASSED, display.preview("a", np.ones((5, 3)), 0.0)]
    for messages in itertools.permutations(earlier + later):
        assert banner_of(*messages).headline == headline
        assert watching(*messages).current("preview") is None


def test_a_silent_cell_shows_no_verdict():
    assert banner_of(PASSED, display.status(), cell_alive=False).headline == "NO SIGNAL"
    assert banner_of(PASSED).headline == "NO SIGNAL"


def test_the_display_waits_for_the_cell_as_long_as_the_config_says(tmp_path):
    [visualiser] = describe_cell(load_config(display.small_cell(tmp_path)), groups=["display"])
    assert visualiser.parameters == {"timeout_s": 30}


def test_an_unknown_verdict_is_no_pass():
    unknown = display.result("a", RECIPE, {"verdict": "passed"})
    assert banner_of(unknown, display.status()).headline == "? INCONCLUSIVE"


def test_faults_are_named():
    broken = display.result("a", RECIPE, assemble_result(RECIPE, error="laser_left is silent"))
    assert banner_of(broken, display.status()).lines[1] == "laser_left is silent"
    broken.recipe_yaml = ""
    assert watching(broken).part is None
    not_ready = display.status(state="not_ready", message="no stage")
    assert "no stage" in banner_of(not_ready).lines
    assert "Cell not ready: no stage" in banner_of(PASSED, not_ready).lines


@pytest.mark.parametrize("state", ["ready", "not_ready"])
@pytest.mark.parametrize(
    ("origin", "marks"),
    [
        ({"simulated": True}, "SIMULATED · "),
        ({"replays": {}}, "REPLAY · "),
        ({"replays": {}, "simulated": True}, "REPLAY · SIMULATED · "),
    ],
)
def test_a_pass_that_is_not_the_parts_says_so(origin, marks, state):
    ended = display.result("a", RECIPE, {"verdict": "pass"} | origin)
    banner = banner_of(ended, display.status(state=state))
    assert banner.lines[2].startswith(marks)
    assert (banner.colour == palette.VERDICT["pass"]) == ("replays" not in origin)


def test_a_failed_part_names_its_fault_and_its_tooth(tooth_8_is_off):
    banner = banner_of(display.result("a", RECIPE, tooth_8_is_off), display.status())
    assert banner.headline == "✖ FAIL"
    assert banner.lines[1].startswith("Out of tolerance: f_P apex")
    assert worst_tooth(tooth_8_is_off)[0] == 8
    assert worst_tooth(tooth_8_is_off | {"checks": []})[0] == 8
    assert [tolerance_used(check) for check in ranked_checks(tooth_8_is_off)] == pytest.approx(
        [1.5, 1.5], abs=0.01
    )


def test_verdicts_differ_in_shape_and_not_only_in_colour():
    def lettering(verdict):
        ended = display.result("a", RECIPE, {"verdict": verdict})
        pixels = draw_banner(banner_of(ended, display.status()))[:, :1000].astype(int)
        return np.abs(pixels - pixels[0, 0]).max(axis=-1) > 100

    shapes = [lettering(verdict) for verdict in palette.VERDICT]
    assert all(shape.any(axis=1).mean() > 0.45 for shape in shapes)
    assert all((a ^ b).sum() > 5000 for a, b in itertools.combinations(shapes, 2))


def test_the_bar_shows_the_progress():
    bottom = draw_banner(banner_of(display.status("a", "scanning", 0.3)))[-1]
    assert (bottom.min(axis=-1) > 200).mean() == pytest.approx(0.3, abs=0.001)


def test_a_part_id_is_plain_text_and_stays_in_the_banner():
    pixels = draw_banner(Banner("", palette.PANEL, ("$\\frac{$\n" + "W" * 190,)))
    assert pixels[:60, -200:-20].any()
    assert not pixels[:, -15:].any()
    assert not pixels[65:].any()


def has_curve(pixels, side):
    return (np.abs(pixels - np.multiply(palette.SIDE[side], 255)).max(axis=-1) < 30).sum() > 100


def test_the_charts_plot_what_was_evaluated_and_nothing_else(tooth_8_is_off):
    apex, transmission_error = slice(170, 345), slice(415, 590)
    evaluated = draw_charts(Part(RECIPE, tooth_8_is_off), 10)
    assert has_curve(evaluated[apex], "right")
    assert has_curve(evaluated[transmission_error], "right")

    spur = make_recipe(SPUR, tolerances={"iso_class": 6})
    for part in (None, Part(RECIPE), Part(spur, assemble_result(spur))):
        assert not has_curve(draw_charts(part, 10)[130:], "right")
