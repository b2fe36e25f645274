"""The cell's URDF, with a link for each of its lasers. No ROS."""

from __future__ import annotations

import math
from collections.abc import Iterable
from xml.etree import ElementTree

from hgear_inspect.cell.config import CellConfig
from hgear_inspect.cell.description import laser_node
from hgear_inspect.cell.simulated_cell import laser_poses
from hgear_inspect.resources import share_path

__all__ = ["robot_description"]

# A sensor's frame lies in its measuring range; its housing is drawn at a typical stand-off.
_LASER = """
<robot>
  <joint name="{link}_mount" type="fixed">
    <parent link="cell"/>
    <child link="{link}"/>
    <origin xyz="{xyz}" rpy="{rpy}"/>
  </joint>
  <link name="{link}">
    <visual>
      <origin xyz="0 0 0.18"/>
      <geometry><box size="0.05 0.11 0.07"/></geometry>
      <material name="signal"/>
    </visual>
  </link>
</robot>
"""


def robot_description(config: CellConfig) -> str:
    robot = ElementTree.parse(share_path("urdf", "cell.urdf")).getroot()
    for name, pose in laser_poses(config).items():
        laser = _LASER.format(
            link=laser_node(name),
            xyz=_numbers(length_mm / 1000 for length_mm in pose.position_mm),
            rpy=_numbers(map(math.radians, pose.rpy_deg)),
        )
        robot.extend(ElementTree.fromstring(laser))
    return ElementTree.tostring(robot, encoding="unicode")


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.9f}" for value in values)
