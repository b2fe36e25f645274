"""Whole parts as a lab's scanner leaves them: on a shaft, on a table, anywhere in space."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from support.clouds import TrueGear


def _ring(random, count, radii, heights):
    radius = np.sqrt(random.uniform(radii[0] ** 2, radii[1] ** 2, count))
    around = radius * np.exp(1j * random.uniform(0, math.tau, count))
    return np.column_stack([around.real, around.imag, random.uniform(*heights, count)])


def datum_block(gear):
    """Two journals of unlike diameter, and both end faces."""
    truth = TrueGear(gear)
    root, top = truth.root_radius, max(face[1] for face in truth.faces.values())
    return {
        "journals": [
            {"diameter_mm": 1.0 * root, "from_z_mm": 1.1 * top, "to_z_mm": 1.7 * top},
            {"diameter_mm": 0.8 * root, "from_z_mm": -1.7 * top, "to_z_mm": -1.1 * top},
        ],
        "end_faces": {"inner_diameter_mm": 1.2 * root, "outer_diameter_mm": 1.8 * root},
    }


def lab_scan(gear, deviation=None, *, seed=0, points=160_000, noise_um=2.0, teeth=None):
    """The points, and the 4 x 4 matrix that took them from the gear frame."""
    random, truth = np.random.default_rng(seed), TrueGear(gear, rotation_rad=0.03)
    root, top = truth.root_radius, max(face[1] for face in truth.faces.values())
    per_flank, some = points // (2 * len(truth.faces) * truth.teeth), points // 12
    shaft = [
        _ring(random, some, (0.5 * root,) * 2, (top, 1.8 * top)),
        _ring(random, some, (0.4 * root,) * 2, (-1.8 * top, -top)),
        _ring(random, some, (0.5 * root, root), (top, top)),
        _ring(random, some, (0.4 * root, root), (-top, -top)),
    ]
    # The part lies on its side, beside a post and a block.
    table = random.uniform(-3, 3, (4 * some, 3)) * [root, 0, top] - [0, 1.3 * root, 0]
    post = _ring(random, some, (0.3 * root,) * 2, (-top, top)) + np.array([2 * root, 0, 0])
    block = random.uniform(0, root, (some, 3))
    block[np.arange(some), random.integers(3, size=some)] = 0
    cloud = np.concatenate(
        [
            truth.cloud(deviation, per_flank=per_flank, seed=seed, teeth=teeth),
            truth.tips_and_roots(per_tooth=per_flank // 5),
            *shaft,
            table,
            post,
            block - [3 * root, root, 0],
        ]
    )
    pose = np.eye(4)
    pose[:3, :3] = Rotation.random(random_state=seed).as_matrix()
    pose[:3, 3] = random.uniform(-300, 300, 3)
    cloud += random.normal(0, noise_um * 1e-3, cloud.shape)
    return cloud @ pose[:3, :3].T + pose[:3, 3], pose
