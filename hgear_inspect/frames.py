"""Rigid transforms as 4 x 4 matrices, child frame to parent frame.

Quaternions are (x, y, z, w), as in ROS messages. They come from `tf_transformations` where ROS
provides it, and otherwise from `transforms3d`, which it wraps and which puts w first.
"""

from __future__ import annotations

import math
from functools import cache
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hgear_inspect.errors import InputError

__all__ = [
    "Vector",
    "pose_matrix",
    "quaternion_matrix",
    "quaternion_xyzw",
    "rpy_deg",
    "transform_points",
]

FloatArray = NDArray[np.float64]
Vector = tuple[float, float, float]


def pose_matrix(position: ArrayLike, roll_pitch_yaw_deg: ArrayLike) -> FloatArray:
    """p_parent = Rz(yaw) Ry(pitch) Rx(roll) p + position, as in URDF."""
    angles = np.radians(np.asarray(roll_pitch_yaw_deg, dtype=float))
    if (ros := _tf_transformations()) is not None:
        return _compose(position, ros.euler_matrix(*angles, "sxyz"))
    from transforms3d.euler import euler2mat

    return _compose(position, euler2mat(*angles, "sxyz"))


def rpy_deg(matrix: FloatArray) -> Vector:
    """The angles that `pose_matrix` turns back into this rotation.

    A laser line parallel to the stage axis has a pitch of ±90°, where the libraries take roll and
    yaw each from rounding errors. Here the roll is whatever the chosen yaw leaves.
    """
    yaw = math.atan2(matrix[1, 0], matrix[0, 0])
    rest = rotation_matrix([0, 0, -yaw]) @ matrix[:3, :3]
    roll, pitch = math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0])
    return as_vector(np.degrees([roll, pitch, yaw]))


def quaternion_xyzw(matrix: FloatArray) -> FloatArray:
    if (ros := _tf_transformations()) is not None:
        return np.asarray(ros.quaternion_from_matrix(_compose(np.zeros(3), matrix)), dtype=float)
    from transforms3d.quaternions import mat2quat

    return np.roll(mat2quat(matrix[:3, :3]), -1)


def quaternion_matrix(position: ArrayLike, xyzw: ArrayLike) -> FloatArray:
    quaternion = np.asarray(xyzw, dtype=float)
    # Both libraries would turn an unset, all-zero quaternion into no rotation.
    if not abs(np.linalg.norm(quaternion) - 1) < 1e-3:
        raise InputError(f"{quaternion.tolist()} is not a unit quaternion")
    if (ros := _tf_transformations()) is not None:
        return _compose(position, ros.quaternion_matrix(quaternion))
    from transforms3d.quaternions import quat2mat

    return _compose(position, quat2mat(np.roll(quaternion, 1)))


def transform_points(matrix: FloatArray, points: ArrayLike) -> FloatArray:
    """Apply a 4 x 4 matrix to (..., 3) points, in float64."""
    moved = np.asarray(points, dtype=np.float64) @ matrix[:3, :3].T
    moved += matrix[:3, 3]
    return moved


def rotation_matrix(rotation_rad: ArrayLike) -> FloatArray:
    """The 3 x 3 turn about a vector by its length (Rodrigues)."""
    vector = np.asarray(rotation_rad, dtype=float)
    turns = np.linalg.norm(vector) / math.pi
    cross = np.cross(np.eye(3), vector)
    return np.eye(3) + np.sinc(turns) * cross + np.sinc(turns / 2) ** 2 / 2 * cross @ cross


def axis_matrix(origin: ArrayLike, direction: ArrayLike) -> FloatArray:
    """The frame at `origin` whose z is `direction`, reached by the shortest turn from +z."""
    x, y, z = np.asarray(direction, dtype=float)
    lean = math.hypot(x, y)
    turn = np.array([-y, x, 0.0]) * (math.atan2(lean, z) / lean if lean else 0.0)
    return _compose(origin, rotation_matrix(turn))


def inverse(matrix: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.inv(matrix), dtype=np.float64)


def turn_between_deg(first: FloatArray, second: FloatArray) -> float:
    chord = np.linalg.norm(first[:3, :3] - second[:3, :3]) / math.sqrt(8)
    return math.degrees(2 * math.asin(min(float(chord), 1.0)))


def as_vector(values: ArrayLike) -> Vector:
    x, y, z = np.asarray(values, dtype=float).tolist()
    return x, y, z


def _compose(position: ArrayLike, rotation: FloatArray) -> FloatArray:
    matrix = np.eye(4)
    matrix[:3, :3] = rotation[:3, :3]
    matrix[:3, 3] = position
    return matrix


@cache
def _tf_transformations() -> ModuleType | None:
    try:
        import tf_transformations
    except (ImportError, AttributeError):  # transforms3d before 0.4.2 fails so on NumPy 2.
        return None
    return tf_transformations
