"""Slow references for transmission error, which share no code with the product, and test gears.

The gear's axis is the origin and the mate's is at (centre distance, 0). An angle is the gear's
counter-clockwise rotation from where tooth index 0 points at the mate. Results are in µm along
the transverse line of action, plus for the mate pushed ahead.
"""

import math

import numpy as np

from hgear_inspect.flanks import build_flank_map
from support.clouds import TrueGear, make_recipe

CROWNED = {
    "kind": "spur",
    "teeth": 42,
    "normal_module_mm": 3,
    "normal_pressure_angle_deg": 20,
    "face_width_mm": 6,
}
"""Both gears of Table 1 in Yu, Kou, Shi and Sun (2022), with a standard root."""


def mate_of(gear, teeth, **changes):
    hand = {"left": "right", "right": "left", None: None}[gear.get("hand")]
    return gear | {"teeth": teeth, "hand": hand, "profile_shift": 0} | changes


def crowning_um(roll_mm):
    """0.1 mm at both ends of the crowned pair's path of contact."""
    gear = TrueGear(CROWNED)
    middle = gear.radius * math.sin(gear.alpha_t)
    return -100 * ((roll_mm - middle) / (gear.roll_range[1] - middle)) ** 2


def flank_grid(gear, helix, side, tooth, deviation=None, *, rolls=400, layers=1):
    """Layers of points on one flank, up to its edges."""
    roll, z = np.meshgrid(
        np.linspace(*gear.roll_range, rolls), np.linspace(*gear.faces[helix], layers)
    )
    extra = deviation(helix, side, tooth, roll, z) if deviation else 0.0
    return gear.flank(helix, side, tooth, roll, z, extra)


def point_by_point(
    points, angles, gear, mate, distance, helix, side, *, mate_deviation=None, start=0
):
    """One tooth pair's curve by the paper's method: every point is tried at every angle.

    The mate's gap between tooth indices `start` and `start` + 1 faces the gear at angle 0.
    """
    sign, mate_pitch = (1 if side == "left" else -1), math.tau / mate.teeth
    x, y, z = points.T
    curve = np.full(len(angles), -np.inf)
    for index, angle in enumerate(angles):
        across = x * math.cos(angle) - y * math.sin(angle) - distance
        along = x * math.sin(angle) + y * math.cos(angle)
        radius = np.hypot(across, along)
        inside = (radius <= mate.tip_radius) & (radius > mate.base_radius)
        if not inside.any():
            continue
        radius, height = radius[inside], z[inside]
        pressure = np.arccos(mate.base_radius / radius)
        half = mate.base_half_angle - np.tan(pressure) + pressure
        touching = np.arctan2(along[inside], across[inside]) % math.tau - sign * half
        # Where the mate's teeth would stand if it followed the gear without error.
        turned = math.pi + (start + 0.5) * mate_pitch - angle * gear.teeth / mate.teeth
        turned += gear.staggers["lower"] * -gear.teeth / mate.teeth - mate.staggers["lower"]
        ideal = turned + mate.centre_angle(helix, 0, height)
        mate_tooth = np.rint(np.median(ideal - touching) / mate_pitch + 0.2 * sign)
        lead = -sign * 1e3 * mate.base_radius * (touching - ideal + mate_tooth * mate_pitch)
        if mate_deviation:
            met = int(mate_tooth) % mate.teeth
            lead += mate_deviation(helix, side, met, mate.roll(radius), height)
        curve[index] = lead.max()
    return curve


def envelope(angles, gear, mate, distance, helix, side, deviation=None, *, grid=None, **mating):
    """The highest of all tooth pairs' curves."""
    highest = np.full(len(angles), -np.inf)
    for tooth in range(gear.teeth):
        ends = gear.centre_angle(helix, tooth, np.array(gear.faces[helix]))
        away = np.abs((angles + ends.mean() + math.pi) % math.tau - math.pi)
        near = away < np.ptp(ends) / 2 + 2.5 * math.tau / gear.teeth
        if near.any():
            points = flank_grid(gear, helix, side, tooth, deviation, **(grid or {}))
            curve = point_by_point(
                points, angles[near], gear, mate, distance, helix, side, **mating
            )
            highest[near] = np.maximum(highest[near], curve)
    return highest


def tooth_contact_analysis(angles, deviation_um=crowning_um):
    """The crowned pair's left flanks as continuous curves: a common point with a common tangent."""
    from scipy.optimize import fsolve

    gear = TrueGear(CROWNED)
    base, distance = gear.base_radius, 2 * gear.radius

    def profile(roll, extra_mm):
        polar = gear.base_half_angle + (extra_mm - roll) / base + np.arctan(roll / base)
        return np.sqrt(base**2 + roll**2) * np.array([np.cos(polar), np.sin(polar)])

    def point_and_tangent(roll, crowned, turn):
        probe = roll + 1e-30j  # a complex step gives the derivative without rounding error
        both = profile(probe, 1e-3 * deviation_um(probe) * crowned)
        return complex(*both.real) * np.exp(1j * turn), complex(*both.imag) * np.exp(1j * turn)

    def mismatch(unknowns, angle):
        roll, mate_roll, lead_mm = unknowns
        mate_turn = math.pi - math.pi / gear.teeth - angle - lead_mm / base
        point, tangent = point_and_tangent(roll, True, angle)
        mate_point, mate_tangent = point_and_tangent(mate_roll, False, mate_turn)
        apart = point - distance - mate_point
        return apart.real, apart.imag, 100 * (tangent / mate_tangent).imag

    middle = gear.radius * math.sin(gear.alpha_t)
    curve = []
    for angle in angles:
        ahead = 0.75 * base * (angle + math.pi / (2 * gear.teeth))
        solved = fsolve(mismatch, (middle + ahead, middle - ahead, 0.0), (angle,), xtol=1e-12)
        assert np.abs(mismatch(solved, angle)).max() < 1e-10
        curve.append(1e3 * solved[2])
    return np.array(curve)


def scan(gear, deviation=None, *, made_as=None, per_flank=1500, noise_um=0.0, seed=0, **blocks):
    """(flank map, recipe) of scattered points on a gear that may differ from its drawing."""
    recipe = make_recipe(gear, **blocks)
    cloud = TrueGear(made_as or gear).cloud(
        deviation, per_flank=per_flank, noise_um=noise_um, seed=seed
    )
    return build_flank_map(cloud, recipe), recipe


def waviness(gear, order, amplitude_um, phase=0.0):
    """A `deviation` that is a sinusoid along the line of action, as a machine's table leaves it."""
    true = TrueGear(gear)

    def deviation(helix, side, tooth, roll, z):
        sign = 1 if side == "left" else -1
        angle = sign * roll / true.base_radius - true.centre_angle(helix, tooth, z)
        return amplitude_um * np.sin(order * angle + phase)

    return deviation


def random_errors(gear, seed, size_um=1.0):
    """A `deviation` of pitch, slope and crowning errors, partly shared and partly each tooth's."""
    true, random = TrueGear(gear), np.random.default_rng(seed)
    amounts = {
        (helix, side): size_um * random.normal(0, [[3], [1], [1], [0.5], [0.5]], (5, true.teeth))
        + size_um * random.normal([[0], [0], [0], [-3], [-3]], 2.5)
        for helix in true.faces
        for side in ("left", "right")
    }

    def deviation(helix, side, tooth, roll, z):
        along = 2 * (roll - np.mean(true.roll_range)) / np.ptp(true.roll_range)
        across = 2 * (z - np.mean(true.faces[helix])) / np.ptp(true.faces[helix])
        a = amounts[helix, side][:, tooth]
        return a[0] + along * (a[1] + a[3] * along) + across * (a[2] + a[4] * across)

    return deviation
