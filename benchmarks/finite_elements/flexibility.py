"""The flexibility of a whole gear, held at its bore, from CalculiX's matrix of one sector.

Both symmetries are exact. Loads on the two helices split into a part that is even about the
centre plane and one that is odd; loads on the teeth split into harmonics round the gear.
CalculiX would factorise again for each of the hundreds of loads, so LAPACK solves its matrix.
"""

import math

import numpy as np
from calculix import stiffness_matrix
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular


def gear_flexibility(sector, loads, tooth, *, plane_strain=False):
    """(even, odd), each (load, load) in mm/N.

    `loads` is (freedom, load), as on tooth 0; each acts on its `tooth`, counted counter-clockwise.
    Within a helix the flexibility is (even + odd) / 2, and between the helices (even − odd) / 2.
    """
    stiffness = stiffness_matrix(sector.nodes, sector.bricks)
    free = np.ones(sector.nodes.shape, bool)
    free[sector.bore] = False
    if plane_strain:
        free[sector.level == sector.level.max(), 2] = False
    even, odd = free.copy(), free.copy()
    even[sector.level == 0, 2] = odd[sector.level == 0, :2] = False

    first, second = (_freedoms(cut) for cut in (sector.first_cut, sector.second_cut))
    cos, sin = math.cos(math.tau / sector.teeth), math.sin(math.tau / sector.teeth)
    turn = sparse.kron(
        sparse.eye_array(len(first) // 3), [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]
    )
    identity = sparse.eye_array(sector.nodes.size, format="csc")
    cuts = sparse.hstack([identity[:, first], identity[:, second] @ turn])
    on_cuts = (cuts.T @ stiffness @ cuts).toarray()
    columns = sparse.hstack([stiffness @ cuts, loads]).tocsr()

    inside = free.copy()
    inside[sector.first_cut] = inside[sector.second_cut] = False
    layer = sector.level[:, None] // 2
    layers = [np.flatnonzero(inside & (layer == n)) for n in range(layer.max(), 0, -1)]
    centres = [np.flatnonzero(inside & (layer == 0) & half) for half in (even, odd)]

    found, size = [], len(on_cuts)
    for half, product in zip(
        (even, odd), _condense(stiffness, columns, layers, centres), strict=True
    ):
        kept = np.flatnonzero(half.ravel()[first])
        kept = np.concatenate([kept, kept + len(first)])
        between = (on_cuts - product[:size, :size])[np.ix_(kept, kept)]
        with_cuts_held = product[size:, size:] * np.equal.outer(tooth, tooth)
        found.append(with_cuts_held + _round(between, product[kept, size:], tooth, sector.teeth))
    return found


def _freedoms(nodes):
    return (3 * nodes[:, None] + np.arange(3)).ravel()


def _condense(stiffness, columns, layers, last_layers):
    """Bᵀ K⁻¹ B by block Cholesky, layer after layer, once for each choice of the last layer."""
    reached = np.column_stack([abs(columns[rows]).sum(axis=0) > 0 for rows in layers])
    begins = np.where(reached.any(axis=1), reached.argmax(axis=1), len(layers))
    order = np.argsort(begins, kind="stable")  # a column costs nothing until its layer comes
    columns = columns[:, order]

    def eliminate(rows, width, before):
        block, right = stiffness[rows][:, rows].toarray(), columns[rows][:, :width].toarray()
        if before:
            earlier, factor, solved = before
            link = stiffness[earlier][:, rows].toarray()
            start = link.any(axis=1).argmax()
            link = solve_triangular(factor[start:, start:], link[start:], lower=True)
            block -= link.T @ link
            right[:, : solved.shape[1]] -= link.T @ solved[start:]
        factor = cholesky(block, lower=True)
        return rows, factor, solve_triangular(factor, right, lower=True)

    product, state = np.zeros((len(order), len(order))), None
    for n, rows in enumerate(layers):
        width = np.count_nonzero(begins <= n)
        state = eliminate(rows[::-1], width, state)
        product[:width, :width] += state[2].T @ state[2]
    back = np.argsort(order)
    for rows in last_layers:
        solved = eliminate(rows, len(order), state)[2]
        yield (product + solved.T @ solved)[np.ix_(back, back)]


def _round(stiffness, forces, tooth, teeth):
    """What the cuts' movement adds. In each harmonic the second cut repeats the first, in phase."""
    n, total = len(stiffness) // 2, 0.0
    own, across = stiffness[:n, :n] + stiffness[n:, n:], stiffness[:n, n:]
    for harmonic in range(teeth // 2 + 1):
        phase = np.exp(1j * math.tau * harmonic / teeth)
        factor = cholesky(own + phase * across + across.T / phase, lower=True)
        solved = solve_triangular(
            factor, (forces[:n] + forces[n:] / phase) / phase**tooth, lower=True
        )
        parts = np.vstack([solved.real, solved.imag])
        total += (1 if 2 * harmonic % teeth == 0 else 2) / teeth * (parts.T @ parts)
    return total
