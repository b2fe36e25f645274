"""A structured mesh of 20-node bricks for one tooth's sector of the upper half of a herringbone.

Nothing here comes from `hgear_inspect`. The tooth is the real transverse one, which a rack with a
rounded tip cuts, screwed along the axis. Points of a section are complex numbers, in mm.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

MODULUS_MPA, POISSON = 206_000.0, 0.3
ADDENDUM, DEDENDUM, RACK_ROUNDING = 1.0, 1.25, 0.38
GROOVE_BELOW_ROOT = 0.3
"""All in modules."""

_QUAD = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)])
"""Corners, then mid-sides, in CalculiX's order."""


@dataclass(frozen=True)
class Toothing:
    """An unshifted gear. The helix angle is the upper helix's, positive for a right hand."""

    teeth: int
    module_mm: float
    pressure_angle_rad: float
    helix_angle_rad: float
    face_mm: float
    gap_mm: float
    bore_fraction: float

    @property
    def radius_mm(self):
        return self.teeth * self.module_mm / math.cos(self.helix_angle_rad) / 2

    @property
    def transverse_angle_rad(self):
        return math.atan(math.tan(self.pressure_angle_rad) / math.cos(self.helix_angle_rad))

    @property
    def base_mm(self):
        return self.radius_mm * math.cos(self.transverse_angle_rad)

    @property
    def tip_roll_mm(self):
        return math.sqrt((self.radius_mm + ADDENDUM * self.module_mm) ** 2 - self.base_mm**2)

    @property
    def twist_rad_per_mm(self):
        return math.tan(self.helix_angle_rad) / self.radius_mm

    def unwinding_rad(self, roll_mm):
        """Polar angle at which the normal of the counter-clockwise flank meets the base circle."""
        alpha = self.transverse_angle_rad
        return math.pi / (2 * self.teeth) + math.tan(alpha) - alpha - roll_mm / self.base_mm

    def flank(self, roll_mm):
        return (self.base_mm + 1j * roll_mm) * np.exp(1j * self.unwinding_rad(roll_mm))

    @cached_property
    def outline(self):
        """From the middle of the space to the tip's corner: arc lengths, and points."""
        m, alpha, r = self.module_mm, self.pressure_angle_rad, self.radius_mm
        rounding, stretch = RACK_ROUNDING * m, 1 / math.cos(self.helix_angle_rad)
        depth = DEDENDUM * m - rounding
        centre = math.pi * m / 4 + depth * math.tan(alpha) + rounding / math.cos(alpha)
        slope = np.linspace(math.pi / 2, alpha, 400)
        # In the transverse plane the rounding is an ellipse. Each of its points cuts when its
        # normal passes through the pitch point.
        along, below = (
            (centre - rounding * np.cos(slope)) * stretch,
            depth + rounding * np.sin(slope),
        )
        aside = -below / np.tan(slope) / stretch
        fillet = (r - below + 1j * aside) * np.exp(1j * (along - aside) / r)
        first_roll = r * math.sin(self.transverse_angle_rad)
        first_roll -= below[-1] / math.sin(self.transverse_angle_rad)
        if first_roll <= 0:
            raise ValueError("an undercut gear cannot be meshed")
        land = np.linspace(math.pi / self.teeth, np.angle(fillet[0]), 20, endpoint=False)
        flank = self.flank(np.linspace(first_roll, self.tip_roll_mm, 800)[1:])
        points = np.concatenate([abs(fillet[0]) * np.exp(1j * land), fillet, flank])
        return np.append(0, np.cumsum(abs(np.diff(points)))), points

    def arc_mm(self, roll_mm):
        """Where on the outline a roll length lies."""
        return self.outline[0][-1] - (self.tip_roll_mm**2 - roll_mm**2) / (2 * self.base_mm)


@dataclass(frozen=True)
class Section:
    points: np.ndarray
    quads: np.ndarray
    under_groove: np.ndarray
    """For each quad, whether it goes on between the helices."""
    rim: np.ndarray
    """Point numbers, outward by counter-clockwise. Row 0 is the bore."""
    surface: np.ndarray
    """Point numbers along the outline that takes load."""
    surface_arc_mm: np.ndarray


def with_middles(edges):
    return np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)


def graded(start, end, elements, growth):
    """Element edges; the last element is `growth` times as long as the first."""
    edges = np.append(0, np.cumsum(np.geomspace(1, growth, elements)))
    return start + (end - start) * edges / edges[-1]


def quads_of(grid):
    rows, columns = np.mgrid[0 : grid.shape[0] - 1 : 2, 0 : grid.shape[1] - 1 : 2]
    return grid[rows.reshape(-1, 1) + _QUAD[:, 0], columns.reshape(-1, 1) + _QUAD[:, 1]]


def tooth_section(gear, fineness):
    """Two blocks, which meet at mid-fillet. Element counts grow in proportion to `fineness`."""
    across, fillet, up, down = (max(round(n * fineness), 1) for n in (4, 1.4, 10, 4))
    arcs, outline = gear.outline
    joint = 0.45 * gear.module_mm
    # Finer in the fillet, and at the tip, where a contact has little room.
    stations = np.interp(np.linspace(0, 1, up + 1), [0, 0.2, 0.7, 0.9, 1], [0, 0.17, 0.8, 0.96, 1])
    arc = with_middles(joint + stations * (arcs[-1] - joint))
    side = np.interp(arc, arcs, outline)
    spread = with_middles(np.sin(np.linspace(-1, 1, across + 1)) / math.sin(1))
    tooth = abs(side)[:, None] * np.exp(1j * np.angle(side)[:, None] * spread)

    space = np.interp(np.linspace(0, joint, 2 * fillet + 1)[:-1], arcs, outline)
    top = np.concatenate([space.conj(), tooth[0], space[::-1]])
    root = abs(outline[0])
    groove = root - GROOVE_BELOW_ROOT * gear.module_mm
    radii = with_middles(graded(groove, gear.bore_fraction * root, down, 8))[::-1]
    ring = radii[:, None] * np.exp(1j * np.angle(top))
    body = np.vstack([ring, (ring[-1] + top) / 2, top])

    rim = np.arange(body.size).reshape(body.shape)
    above = body.size + np.arange(tooth[1:].size).reshape(tooth[1:].shape)
    above = np.vstack([rim[-1, 2 * fillet : -2 * fillet], above])
    quads = np.vstack([quads_of(rim), quads_of(above)])
    under_groove = np.arange(len(quads)) < len(quads_of(rim[:-2]))
    return Section(np.append(body, tooth[1:]), quads, under_groove, rim, above[:, -1], arc)


class Sector:
    """A section swept from the centre plane, z = 0, through half the groove and along one face."""

    def __init__(self, section, teeth, groove_edges_mm, face_edges_mm, twist_rad_per_mm):
        self.section, self.teeth = section, teeth
        self.face_edges_mm, self.twist_rad_per_mm = face_edges_mm, twist_rad_per_mm
        self._groove_layers = len(groove_edges_mm) - 1
        z = with_middles(np.concatenate([groove_edges_mm[:-1], face_edges_mm]))
        self._slot = np.arange(len(z) * len(section.points)).reshape(len(z), -1)
        bricks = []
        for layer in range(len(z) // 2):
            quads = section.quads[section.under_groove | (layer >= self._groove_layers)]
            low, middle, high = self._slot[2 * layer : 2 * layer + 3, quads]
            bricks.append(
                np.hstack([low[:, :4], high[:, :4], low[:, 4:], high[:, 4:], middle[:, :4]])
            )
        used, bricks = np.unique(np.vstack(bricks), return_inverse=True)
        self.bricks = bricks.reshape(-1, 20)
        self._node = np.full(self._slot.shape, -1)
        self._node.flat[used] = np.arange(len(used))
        self.level, point = np.divmod(used, len(section.points))
        turned = section.points[point] * np.exp(1j * self.turn_rad(z[self.level]))
        self.nodes = np.column_stack([turned.real, turned.imag, z[self.level]])
        self.bore, self.first_cut, self.second_cut = (
            self._nodes_of(points)
            for points in (section.rim[0], section.rim[1:, 0], section.rim[1:, -1])
        )

    def turn_rad(self, z_mm):
        return self.twist_rad_per_mm * np.maximum(z_mm - self.face_edges_mm[0], 0)

    def strip_loads(self, z_mm, arc_mm, half_width_mm, force):
        """Nodal forces (freedom, load) of strips with an elliptical pressure across them.

        The first three are (load, station), along each strip; `force` is (load, 3).
        """
        angle = np.arange(1, 25) * math.pi / 25
        arc = arc_mm[..., None] + half_width_mm[..., None] * np.cos(angle)
        weight = np.sin(angle) ** 2 / (np.sin(angle) ** 2).sum() / z_mm.shape[1]
        row, u = _locate(self.section.surface_arc_mm[::2], arc[..., None])
        layer, v = _locate(self.face_edges_mm, z_mm[..., None, None])
        a, b = _QUAD.T - 1
        shape = np.select(
            [a == 0, b == 0],
            [(1 - u**2) * (1 + b * v) / 2, (1 + a * u) * (1 - v**2) / 2],
            (1 + a * u) * (1 + b * v) * (a * u + b * v - 1) / 4,
        )
        levels = 2 * (layer + self._groove_layers) + b + 1
        node = self._node[levels, self.section.surface[2 * row + a + 1]]
        load = np.broadcast_to(np.arange(len(force))[:, None, None, None], node.shape)
        shares = sparse.csr_array(
            ((shape * weight[:, None]).ravel(), (node.ravel(), load.ravel())),
            shape=(len(self.nodes), len(force)),
        ).tocoo()
        freedom = 3 * shares.row[:, None] + np.arange(3)
        return sparse.csr_array(
            (
                (shares.data[:, None] * force[shares.col]).ravel(),
                (freedom.ravel(), shares.col.repeat(3)),
            ),
            shape=(self.nodes.size, len(force)),
        )

    def _nodes_of(self, points):
        nodes = self._node[:, points].ravel()
        return nodes[nodes >= 0]


def gear_sector(gear, fineness):
    inner = gear.gap_mm / 2
    layers = max(round(fineness * gear.face_mm / (0.85 * gear.module_mm)), 2)
    return Sector(
        tooth_section(gear, fineness),
        gear.teeth,
        graded(0, inner, max(round(2 * fineness), 1), 0.4),
        np.linspace(inner, inner + gear.face_mm, layers + 1),
        gear.twist_rad_per_mm,
    )


def _locate(edges, at):
    """The element that holds each place, and the place in it, from −1 to 1."""
    if at.min() < edges[0] or at.max() > edges[-1]:
        raise ValueError("a load lies outside the meshed surface")
    element = np.clip(np.searchsorted(edges, at) - 1, 0, len(edges) - 2)
    return element, 2 * (at - edges[element]) / np.diff(edges)[element] - 1
