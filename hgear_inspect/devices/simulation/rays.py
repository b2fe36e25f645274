"""Casts rays at a `Solid`. Both the laser and the probe are built on this."""

import math

import numpy as np

from hgear_inspect.compiling import kernel
from hgear_inspect.devices.simulation.solid import Solid, Teeth
from hgear_inspect.frames import Floats

Triple = tuple[float, float, float]

_SURFACE_TOLERANCE_MM = 1e-6
# A ray advances by its gap to the flank plus this share of the tooth depth. It can so slip through
# a thinner sliver of material, but a point that it returns always lies on the surface.
_LEAST_STEP = 0.04
_SHADOW_RAY_START = 1e-5
_GRADIENT_STEP_MM = 1e-4

_FAST_MATH = {"contract", "arcp"}  # NaN and infinity keep their meaning.
_kernel = kernel(fastmath=_FAST_MATH)


def cast_rays(
    solid: Solid,
    to_part: Floats,
    origins_mm: Floats,
    directions: Floats,
    reach_mm: float,
    camera_mm: Triple = (math.nan, math.nan, math.nan),
) -> Floats:
    """(poses, rays): how far each ray runs before it meets material; NaN if not within reach.

    Rays and camera are given in one frame, and `to_part` holds its (poses, 4, 4) placements.
    With a camera, a point that it cannot see is NaN too.
    """
    distances_mm = np.empty((len(to_part), len(origins_mm)))
    _cast(
        solid.teeth,
        solid.cylinders,
        solid.spheres,
        np.ascontiguousarray(to_part),
        np.ascontiguousarray(origins_mm),
        np.ascontiguousarray(directions),
        float(reach_mm),
        camera_mm,
        distances_mm,
    )
    return distances_mm


def surface_normals(solid: Solid, points_mm: Floats) -> Floats:
    """Outward unit normals at (n, 3) points on the solid, in the part's frame; NaN for NaN."""
    normals = np.full(points_mm.shape, math.nan)
    _gradients(solid.teeth, solid.cylinders, solid.spheres, points_mm, normals)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


@_kernel
def _gradients(
    teeth: Teeth, cylinders: Floats, spheres: Floats, points: Floats, out: Floats
) -> None:
    for row in range(points.shape[0]):
        x, y, z = points[row, 0], points[row, 1], points[row, 2]
        if not math.isnan(x):
            here, step = _outside(teeth, cylinders, spheres, (x, y, z)), _GRADIENT_STEP_MM
            out[row, 0] = _outside(teeth, cylinders, spheres, (x + step, y, z)) - here
            out[row, 1] = _outside(teeth, cylinders, spheres, (x, y + step, z)) - here
            out[row, 2] = _outside(teeth, cylinders, spheres, (x, y, z + step)) - here


@_kernel
def _outside(teeth: Teeth, cylinders: Floats, spheres: Floats, p: Triple) -> float:
    """Zero on the surface, and growing into the air."""
    least = math.inf
    for i in range(cylinders.shape[0]):
        beside = math.hypot(p[0] - cylinders[i, 0], p[1] - cylinders[i, 1]) - cylinders[i, 2]
        least = min(least, max(beside, cylinders[i, 3] - p[2], p[2] - cylinders[i, 4]))
    for i in range(spheres.shape[0]):
        x, y, z = p[0] - spheres[i, 0], p[1] - spheres[i, 1], p[2] - spheres[i, 2]
        least = min(least, math.sqrt(x * x + y * y + z * z) - spheres[i, 3])
    local = (p[0] - teeth.centre_x, p[1] - teeth.centre_y, p[2])
    above_tip = math.sqrt(local[0] * local[0] + local[1] * local[1]) - teeth.tip_radius
    for helix in range(teeth.helices.shape[0]):
        ring = max(above_tip, teeth.helices[helix, 0] - p[2], p[2] - teeth.helices[helix, 1])
        if ring < least:
            least = min(least, max(ring, _gap(teeth, helix, local, local, 0.0)))
    return least


@_kernel
def _cast(
    teeth: Teeth,
    cylinders: Floats,
    spheres: Floats,
    to_part: Floats,
    origins: Floats,
    directions: Floats,
    reach: float,
    camera: Triple,
    out: Floats,
) -> None:
    for pose in range(to_part.shape[0]):
        eye = _place(to_part, pose, camera, 1.0)
        for ray in range(origins.shape[0]):
            o = _place(to_part, pose, (origins[ray, 0], origins[ray, 1], origins[ray, 2]), 1.0)
            d = (directions[ray, 0], directions[ray, 1], directions[ray, 2])
            d = _place(to_part, pose, d, 0.0)
            t = _first_hit(teeth, cylinders, spheres, o, d, 0.0, reach)
            if t < reach and not math.isnan(camera[0]):
                hit = (o[0] + t * d[0], o[1] + t * d[1], o[2] + t * d[2])
                back = (eye[0] - hit[0], eye[1] - hit[1], eye[2] - hit[2])
                if _first_hit(teeth, cylinders, spheres, hit, back, _SHADOW_RAY_START, 1.0) < 1.0:
                    t = reach
            out[pose, ray] = t if t < reach else math.nan


@_kernel
def _place(m: Floats, i: int, v: Triple, w: float) -> Triple:
    return (
        m[i, 0, 0] * v[0] + m[i, 0, 1] * v[1] + m[i, 0, 2] * v[2] + m[i, 0, 3] * w,
        m[i, 1, 0] * v[0] + m[i, 1, 1] * v[1] + m[i, 1, 2] * v[2] + m[i, 1, 3] * w,
        m[i, 2, 0] * v[0] + m[i, 2, 1] * v[1] + m[i, 2, 2] * v[2] + m[i, 2, 3] * w,
    )


@_kernel
def _first_hit(
    teeth: Teeth, cylinders: Floats, spheres: Floats, o: Triple, d: Triple, near: float, far: float
) -> float:
    """The least t in [near, far) at which o + t d is in material, or `far`."""
    for i in range(cylinders.shape[0]):
        local = (o[0] - cylinders[i, 0], o[1] - cylinders[i, 1], o[2])
        enter, leave = _through_cylinder(
            local, d, cylinders[i, 2], cylinders[i, 3], cylinders[i, 4]
        )
        if max(enter, near) < min(leave, far):
            far = max(enter, near)
    for i in range(spheres.shape[0]):
        local = (o[0] - spheres[i, 0], o[1] - spheres[i, 1], o[2] - spheres[i, 2])
        enter, leave = _within(local, d, spheres[i, 3])
        if max(enter, near) < min(leave, far):
            far = max(enter, near)
    local = (o[0] - teeth.centre_x, o[1] - teeth.centre_y, o[2])
    for helix in range(teeth.helices.shape[0]):
        low, high = teeth.helices[helix, 0], teeth.helices[helix, 1]
        enter, leave = _through_cylinder(local, d, teeth.tip_radius, low, high)
        if max(enter, near) < min(leave, far):
            far = min(far, _march(teeth, helix, local, d, max(enter, near), min(leave, far)))
    return far


@_kernel
def _within(o: Triple, d: Triple, radius: float) -> tuple[float, float]:
    """The span of t in which |o + t d| < radius; empty spans have enter > leave."""
    a = d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
    b = o[0] * d[0] + o[1] * d[1] + o[2] * d[2]
    c = o[0] * o[0] + o[1] * o[1] + o[2] * o[2] - radius * radius
    if a < 1e-24:
        return (-math.inf, math.inf) if c < 0 else (math.inf, -math.inf)
    square = b * b - a * c
    if square <= 0:
        return math.inf, -math.inf
    root = math.sqrt(square)
    return (-b - root) / a, (-b + root) / a


@_kernel
def _through_cylinder(
    o: Triple, d: Triple, radius: float, low: float, high: float
) -> tuple[float, float]:
    enter, leave = _within((o[0], o[1], 0.0), (d[0], d[1], 0.0), radius)
    if d[2] == 0:
        return (enter, leave) if low <= o[2] <= high else (math.inf, -math.inf)
    at_low, at_high = (low - o[2]) / d[2], (high - o[2]) / d[2]
    return max(enter, min(at_low, at_high)), min(leave, max(at_low, at_high))


@_kernel
def _march(teeth: Teeth, helix: int, o: Triple, d: Triple, t: float, end: float) -> float:
    """Step through one helix's ring of teeth; infinity if the ray stays in the air."""
    gap = _gap(teeth, helix, o, d, t)
    if gap <= 0:
        return t  # a tip land or an end face
    per_mm = 1 / math.sqrt(d[0] * d[0] + d[1] * d[1] + d[2] * d[2])
    least_mm = _LEAST_STEP * (teeth.tip_radius - teeth.root_radius)
    while t < end:
        ahead = min(t + (gap + least_mm) * per_mm, end)
        gap_ahead = _gap(teeth, helix, o, d, ahead)
        if gap_ahead <= 0:
            return _close_in(teeth, helix, o, d, t, gap, ahead, gap_ahead)
        t, gap = ahead, gap_ahead
    return math.inf


@_kernel
def _close_in(
    teeth: Teeth, helix: int, o: Triple, d: Triple, a: float, at_a: float, b: float, at_b: float
) -> float:
    """The root between a and b, by the Anderson-Björck form of false position."""
    for _ in range(40):
        t = b - at_b * (b - a) / (at_b - at_a)
        gap = _gap(teeth, helix, o, d, t)
        if abs(gap) < _SURFACE_TOLERANCE_MM:
            return t
        if (gap > 0) == (at_b > 0):
            weight = 1 - gap / at_b
            at_a *= weight if weight > 0 else 0.5
        else:
            a, at_a = b, at_b
        b, at_b = t, gap
    # A step in the surface stalls false position. Halving cannot stall.
    while abs(b - a) > _SURFACE_TOLERANCE_MM:
        t = (a + b) / 2
        if (_gap(teeth, helix, o, d, t) > 0) == (at_b > 0):
            b = t
        else:
            a = t
    return b


@kernel(fastmath=_FAST_MATH, forceinline=True)
def _gap(teeth: Teeth, helix: int, o: Triple, d: Triple, t: float) -> float:
    """Arc from the point o + t d to the nearest tooth, in mm; negative inside it."""
    x, y, z = o[0] + t * d[0], o[1] + t * d[1], o[2] + t * d[2]
    radius = math.sqrt(x * x + y * y)
    low, high = teeth.helices[helix, 0], teeth.helices[helix, 1]
    first_tooth = teeth.helices[helix, 2] + teeth.helices[helix, 3] * z
    pitches = (first_tooth - math.atan2(y, x)) / teeth.pitch_angle
    nearest = math.floor(pitches + 0.5)
    side = 0 if pitches < nearest else 1
    tooth = nearest % teeth.turns.shape[2]

    outline, shapes = teeth.outline, teeth.shapes
    up = (radius - teeth.root_radius) / (teeth.tip_radius - teeth.root_radius)
    i, u = _cell(up * (outline.shape[0] - 1), outline.shape[0])
    half_angle = outline[i, 0] + u * (outline[i + 1, 0] - outline[i, 0])
    j, v = _cell(outline[i, 1] + u * (outline[i + 1, 1] - outline[i, 1]), shapes.shape[1])
    k, w = _cell((z - low) / (high - low) * (shapes.shape[2] - 1), shapes.shape[2])
    s = teeth.shape_of[helix, side, tooth]
    half_angle += (1 - v) * ((1 - w) * shapes[s, j, k] + w * shapes[s, j, k + 1])
    half_angle += v * ((1 - w) * shapes[s, j + 1, k] + w * shapes[s, j + 1, k + 1])
    half_angle += teeth.turns[helix, side, tooth]
    chamfer = max(teeth.face_chamfer - min(z - low, high - z), 0.0)
    return (abs(pitches - nearest) * teeth.pitch_angle - half_angle) * radius + chamfer


@_kernel
def _cell(position: float, size: int) -> tuple[int, float]:
    position = min(max(position, 0.0), size - 1.000001)
    return int(position), position - int(position)
