from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from hgear_inspect.cell.config import load_config
from hgear_inspect.cell.robot_model import robot_description
from hgear_inspect.nodes import topics
from hgear_inspect.resources import share_path

POSE = {"position_mm": [-12.5, 40, 3], "rpy_deg": [10, -70, 125]}


@pytest.fixture(scope="module")
def config():
    return load_config().changed(lasers={"top": {"backend": "simulated", "pose": POSE}})


@pytest.fixture(scope="module")
def robot(config):
    return ElementTree.fromstring(robot_description(config))


def test_the_links_form_one_tree_under_the_views_fixed_frame(robot):
    parents = {
        joint.find("child").get("link"): joint.find("parent").get("link")
        for joint in robot.iter("joint")
    }
    assert parents == {"table": "cell", topics.GEAR_FRAME: "table", "laser_top": "cell"}
    view = yaml.safe_load(share_path("rviz", "cell.rviz").read_text())["Visualization Manager"]
    root = view["Global Options"]["Fixed Frame"]
    assert {link.get("name") for link in robot.iter("link")} - set(parents) == {root}


def test_the_stage_turns_the_only_moving_joint_counter_clockwise(robot):
    (moving,) = [joint for joint in robot.iter("joint") if joint.get("type") != "fixed"]
    assert (moving.get("name"), moving.find("axis").get("xyz")) == (topics.STAGE_JOINT, "0 0 1")


def test_a_lasers_link_is_its_sensor_frame_in_metres(robot, config):
    origin = robot.find("joint[@name='laser_top_mount']/origin")
    xyz_m, rpy_rad = (np.array(origin.get(key).split(), dtype=float) for key in ("xyz", "rpy"))
    assert xyz_m == pytest.approx([-0.0125, 0.04, 0.003])
    fixed_axes = Rotation.from_euler("xyz", rpy_rad).as_matrix()
    assert fixed_axes == pytest.approx(config.lasers["top"].pose.matrix()[:3, :3], abs=1e-8)
