"""Checks of the procedure itself: against a closed form, and against CalculiX on a whole gear."""

import math

import numpy as np
from calculix import displacements
from contact import near_field, share_out
from flexibility import gear_flexibility
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import j1
from solid import MODULUS_MPA, POISSON, Section, Sector, gear_sector, graded, quads_of, with_middles


def exact_ring(bore_fraction, half_angle_rad):
    """Sinking at the middle of a Hertz line load on a ring held at its bore, in mm per N/mm.

    Plane strain, by Michell's series. The ring's outer radius is 1.
    """
    shear, kappa = MODULUS_MPA / (2 * (1 + POISSON)), 3 - 4 * POISSON
    h = bore_fraction
    uniform = (1 - h**2) / (2 / (kappa - 1) + h**2)

    def harmonic(n, r):
        """Rows: 2G u_r, 2G u_θ, σ_r, τ. Columns: four stress functions, times cos nθ."""
        columns = []
        for m in (n, -n):
            stress = (m + 1) * r**m
            columns.append(
                [
                    (kappa - m - 1) * r ** (m + 1),
                    np.sign(m) * (kappa + m + 1) * r ** (m + 1),
                    (2 - m) * stress,
                    n * stress,
                ]
            )
            stress = m * (m - 1) * r ** (m - 2)
            columns.append([-m * r ** (m - 1), n * r ** (m - 1), -stress, np.sign(m) * stress])
        if n == 1:  # the third would be a second rigid shift; a net force takes its place
            log = math.log(r)
            columns[2] = [
                2 * kappa * log - 1,
                -2 * kappa * log - 1,
                (kappa + 3) / r,
                (1 - kappa) / r,
            ]
        return np.array(columns).T

    order = np.arange(1, 2_000_000)
    sinking = (kappa * order / 2 + order / 2 + (kappa - 1) / 2) / (order**2 - 1 + (order == 1))
    for n in range(1, 40):  # higher harmonics do not reach the bore, and see a solid disc
        bore, rim = harmonic(n, h), harmonic(n, 1.0)
        sinking[n - 1] = rim[0] @ np.linalg.solve(np.vstack([bore[:2], rim[2:]]), [0, 0, 1, 0])
    phase = order * half_angle_rad
    return (uniform / 2 + sinking @ (2 * j1(phase) / phase)) / (2 * shear * math.pi)


def meshed_ring(strip_mm, hertz_mm, radius_mm=20.0, bore_fraction=0.5):
    """The procedure's result over the exact one. The mesh is twisted, so that the load runs
    obliquely over elements of the size that a flank has."""
    sectors, length_mm, pieces = 8, 24.0, 6
    angle = np.linspace(-math.pi / sectors, math.pi / sectors, 2 * 12 + 1)
    radii = with_middles(graded(radius_mm, bore_fraction * radius_mm, 4, 4))[::-1]
    points = radii[:, None] * np.exp(1j * angle)
    grid = np.arange(points.size).reshape(points.shape)
    quads = quads_of(grid)
    section = Section(
        points.ravel(), quads, np.ones(len(quads), bool), grid, grid[-1], radius_mm * angle
    )
    edges = np.linspace(0, length_mm, pieces + 1)
    sector = Sector(section, sectors, np.zeros(1), edges, 0.28 / radius_mm)

    width, at_rad = length_mm / pieces, sector.turn_rad(length_mm / 2)
    z = edges[:-1, None] + width * (np.arange(12) + 0.5) / 12
    force = np.tile([-math.cos(at_rad), -math.sin(at_rad), 0], (pieces, 1))
    loads = sector.strip_loads(
        z, radius_mm * (at_rad - sector.turn_rad(z)), np.full_like(z, strip_mm), force
    )
    far, _ = gear_flexibility(sector, loads, np.zeros(pieces, int), plane_strain=True)
    near = np.eye(pieces) * near_field(strip_mm, hertz_mm) / width
    _, sinking = share_out(far + near, np.zeros(pieces), length_mm)
    return sinking / exact_ring(bore_fraction, hertz_mm / radius_mm)


def whole_gear_misfit(pair, fineness=0.35):
    """The worst relative difference in deflection between one sector with its symmetries, and
    the whole pinion solved by CalculiX alone. The two helices carry unlike loads."""
    gear, tooth = pair.gears[0], pair.pieces.line
    sector = gear_sector(gear, fineness)
    loads, _ = pair.loads_on(0, sector, 0.3 * gear.module_mm)
    force = np.random.default_rng(1).uniform(0, 1, (2, len(tooth))) * [[300], [100]]
    even, odd = gear_flexibility(sector, loads, tooth)
    expected = (even @ (force + force[::-1]).T + odd @ (force - force[::-1]).T).T / 2

    nodes, bricks, turns, copies = [], [], [], []
    for helix, mirror in enumerate((1, -1)):
        # This keeps the volumes positive.
        order = np.r_[:20] if mirror == 1 else np.r_[4:8, :4, 12:16, 8:12, 16:20]
        for k in range(gear.teeth):
            cos, sin = math.cos(math.tau * k / gear.teeth), math.sin(math.tau * k / gear.teeth)
            turns.append(np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, mirror]]))
            bricks.append(sector.bricks[:, order] + len(nodes) * len(sector.nodes))
            nodes.append(sector.nodes @ turns[-1])
            copies.append((helix, tooth % gear.teeth == k))
    nodes = np.vstack(nodes)
    twins = KDTree(nodes).query_pairs(1e-6, output_type="ndarray").T
    graph = sparse.coo_array((np.ones(twins.shape[1]), tuple(twins)), shape=(len(nodes),) * 2)
    count, merged = connected_components(graph, directed=False)
    of_copy = merged.reshape(len(copies), -1)
    joined, forces = np.zeros((2, count, 3))
    joined[merged] = nodes
    for numbers, turn, (helix, own) in zip(of_copy, turns, copies, strict=True):
        forces[numbers] += (loads @ (force[helix] * own)).reshape(-1, 3) @ turn

    moved = displacements(
        joined, merged[np.vstack(bricks)], np.unique(of_copy[:, sector.bore]), forces
    )
    found = np.zeros_like(force)
    for numbers, turn, (helix, own) in zip(of_copy, turns, copies, strict=True):
        found[helix] += own * (loads.T @ (moved[numbers] @ turn.T).ravel())
    return np.abs(found / expected - 1).max()
