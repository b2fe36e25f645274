"""The integrator beside the frequency response of the same model, for constant stiffness."""

import math

import numpy as np

from hgear_inspect.mechanics.vibration.integrator import Excitation, integrate

ERROR_UM = np.array([0.5, 0.2j])
"""A harmonic composite error on each helix, too small to part the teeth."""


def harmonic_response(model, frequency_Hz, *, steps_per_record):
    """Complex acceleration amplitudes of the model's outputs in m/s²: integrated, and solved."""
    stiffness, damping = model.mesh_stiffness_N_per_um, model.mesh_damping_Ns_per_um
    error = (np.exp(1j * math.tau * np.arange(8192) / 8192)[:, None] * ERROR_UM).real
    force = np.full_like(error, model.load_N[3])
    contact = np.stack([force, 0 * force + stiffness, error, force / stiffness], axis=-1)
    records = integrate(
        model,
        Excitation(contact, np.zeros((1, 2, 3))),
        frequency_Hz,
        steps_per_record=steps_per_record,
        run_in_cycles=math.ceil(0.15 * frequency_Hz),
        cycles=1,
    ).acceleration
    # A record is the mean of its steps' starting values.
    delay = np.exp(1j * math.tau * np.arange(steps_per_record) / (64 * steps_per_record)).mean()
    integrated = np.fft.fft(records, axis=0)[1] / 32 / delay

    omega = math.tau * frequency_Hz
    teeth = model.drive.T * (stiffness + 1j * omega * damping)
    impedance = model.stiffness_N_per_um + 1j * omega * model.damping_Ns_per_um
    impedance += teeth @ model.drive - omega**2 * np.diag(model.mass_kg) * 1e-6
    motion_um = np.linalg.solve(impedance, teeth @ ERROR_UM)
    return integrated, -(omega**2) * 1e-6 * model.outputs @ motion_um
