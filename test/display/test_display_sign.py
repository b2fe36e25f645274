"""The sign over the gear, as the saved view's camera sees it."""

import math

import numpy as np
import yaml

from hgear_inspect.nodes.display import palette
from hgear_inspect.nodes.display.placement import SCENE_RADIUS
from hgear_inspect.nodes.display.sign import sign_markers
from hgear_inspect.resources import share_path

VIEW = yaml.safe_load(share_path("rviz", "operator.rviz").read_text())["Visualization Manager"]
HALF_HEIGHT = math.tan(math.radians(45 / 2))  # RViz's field of view
ASPECT = 1240 / 850  # of what the panels leave of the window


def seen(points):
    """Right and up, as tangents, and the distance ahead."""
    camera = VIEW["Views"]["Current"]
    assert camera["Yaw"] == 0
    sin, cos = math.sin(camera["Pitch"]), math.cos(camera["Pitch"])
    x, y, z = (np.array(points) - [camera["Focal Point"][axis] for axis in "XYZ"]).T
    ahead = camera["Distance"] - x * cos - z * sin
    return y / ahead, (z * cos - x * sin) / ahead, ahead


def corners(marker):
    return [(point.x, point.y, point.z) for point in marker.points]


def test_a_pass_runs_out_and_uncovers_no_signal():
    lasting, cover = sign_markers("✔ PASS", palette.VERDICT["pass"], 5.5).markers
    assert (cover.lifetime.sec, cover.lifetime.nanosec) == (5, 500_000_000)
    assert (lasting.lifetime.sec, lasting.lifetime.nanosec) == (0, 0)
    assert (lasting.ns, lasting.id) != (cover.ns, cover.id)
    assert np.allclose((lasting.color.r, lasting.color.g, lasting.color.b), palette.LOST)

    hidden, front = seen(corners(lasting)), seen(corners(cover)[:6])
    assert front[2].max() < hidden[2].min()
    for axis in (0, 1):
        assert front[axis].min() < hidden[axis].min() < hidden[axis].max() < front[axis].max()


def test_the_sign_is_in_view_above_any_gear_and_its_letters_are_on_it():
    _, cover = sign_markers("? INCONCLUSIVE", palette.VERDICT["inconclusive"], 5).markers
    assert len(cover.colors) == len(cover.points)
    right, up, ahead = seen(corners(cover))
    assert np.abs(right).max() < ASPECT * HALF_HEIGHT
    assert up.max() < HALF_HEIGHT
    assert up[:6].min() < up[12:].min() < up[12:].max() < up[:6].max()
    assert ahead[12:].max() < ahead[:6].min()

    angle = np.linspace(0, math.tau, 360)
    _, gear_up, _ = seen(SCENE_RADIUS * np.c_[np.cos(angle), 0 * angle, np.sin(angle)])
    assert -HALF_HEIGHT < gear_up.min() < gear_up.max() < up.min()
