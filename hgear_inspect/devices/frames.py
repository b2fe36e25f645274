"""The frames of a cell. Lengths are in mm and angles in degrees.

Cell frame: fixed to the machine. z is the stage axis, and z = 0 is where the gear's centre plane
nominally lies. The probe reaches in from +x.

Table frame: turns with the stage, counter-clockwise seen from +z as the angle grows, and equals
the cell frame at angle 0. For a perfectly clamped gear it is the gear frame, at some rotation.

Sensor frame: x runs along the laser line, z points from the part toward the sensor, and the laser
plane is y = 0. The origin is the middle of the measuring range.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hgear_inspect.inputs.settings import Settings

Vector = tuple[float, float, float]
Floats = NDArray[np.float64]


class Pose(Settings):
    """Places a frame in its parent: p_parent = Rz(yaw) Ry(pitch) Rx(roll) p + position, as URDF."""

    position_mm: Vector = (0.0, 0.0, 0.0)
    rpy_deg: Vector = (0.0, 0.0, 0.0)

    def matrix(self) -> Floats:
        """The 4 x 4 matrix that takes points to the parent frame."""
        cr, cp, cy = np.cos(np.radians(self.rpy_deg))
        sr, sp, sy = np.sin(np.radians(self.rpy_deg))
        x, y, z = self.position_mm
        return np.array(
            [
                [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x],
                [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y],
                [-sp, cp * sr, cp * cr, z],
                [0.0, 0.0, 0.0, 1.0],
            ]
        )

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> "Pose":
        m = np.asarray(matrix, dtype=np.float64)
        yaw = np.arctan2(m[1, 0], m[0, 0])
        # Roll is read after undoing the yaw, which keeps it exact at a pitch of ±90°.
        cy, sy = np.cos(yaw), np.sin(yaw)
        roll = np.arctan2(sy * m[0, 2] - cy * m[1, 2], cy * m[1, 1] - sy * m[0, 1])
        pitch = np.arctan2(-m[2, 0], np.hypot(m[0, 0], m[1, 0]))
        rpy_deg = np.degrees([roll, pitch, yaw])
        return cls(position_mm=as_vector(m[:3, 3]), rpy_deg=as_vector(rpy_deg))

    def moved(self, by: "Pose") -> "Pose":
        """This pose after a shift and turn given in its own frame, such as a mounting error."""
        return Pose.from_matrix(self.matrix() @ by.matrix())


def as_vector(values: Floats) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


def turn_about_z(points_mm: ArrayLike, angle_deg: ArrayLike) -> Floats:
    """Turn (..., 3) points counter-clockwise: table frame to cell frame at that stage angle."""
    points = np.asarray(points_mm, dtype=np.float64)
    angle = np.radians(np.asarray(angle_deg, dtype=np.float64))
    cos, sin = np.cos(angle), np.sin(angle)
    x, y, z = points[..., 0], points[..., 1], points[..., 2]
    return np.stack(np.broadcast_arrays(cos * x - sin * y, sin * x + cos * y, z), axis=-1)


def cell_to_table(points_mm: ArrayLike, stage_angle_deg: ArrayLike) -> Floats:
    """Where (..., 3) cell-frame points lie on the table while it stands at the given angle."""
    return turn_about_z(points_mm, -np.asarray(stage_angle_deg, dtype=np.float64))
