"""Running CalculiX on a mesh of C3D20R bricks. Freedom 3 n + i moves node n along axis i."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy import sparse
from solid import MODULUS_MPA, POISSON


def stiffness_matrix(nodes, bricks):
    """Of the free body, in N/mm."""
    step = ["*STEP", "*FREQUENCY,SOLVER=MATRIXSTORAGE", "1", "*END STEP"]
    with _solved(nodes, bricks, step, "job.sti") as path:
        row, column, value = np.loadtxt(path, unpack=True)
        labels = np.array(path.with_suffix(".dof").read_text().replace(".", " ").split(), int)
    freedom = 3 * (labels[::2] - 1) + labels[1::2] - 1
    half = sparse.csr_array(
        (value, (freedom[row.astype(int) - 1], freedom[column.astype(int) - 1]))
    )
    return (half + half.T - sparse.diags_array(half.diagonal())).tocsr()


def displacements(nodes, bricks, held_nodes, forces_N):
    """(node, 3) in mm, by CalculiX's own solver."""
    step = ["*BOUNDARY", *(f"{node + 1},1,3" for node in held_nodes), "*STEP", "*STATIC", "*CLOAD"]
    step += [f"{n + 1},{i + 1},{forces_N[n, i]:.12e}" for n, i in np.argwhere(forces_N)]
    step += ["*NODE PRINT,NSET=NALL", "U", "*END STEP"]
    with _solved(nodes, bricks, step, "job.dat") as path:
        return np.loadtxt(path, skiprows=3)[:, 1:]


@contextmanager
def _solved(nodes, bricks, step, output):
    deck = ["*NODE,NSET=NALL"]
    deck += [f"{n},{x:.12e},{y:.12e},{z:.12e}" for n, (x, y, z) in enumerate(nodes, 1)]
    deck.append("*ELEMENT,TYPE=C3D20R,ELSET=EALL")
    for number, brick in enumerate(bricks + 1, 1):  # a line takes 16 entries
        deck += [",".join(map(str, [number, *brick[:15], ""])), ",".join(map(str, brick[15:]))]
    deck += ["*MATERIAL,NAME=STEEL", "*ELASTIC", f"{MODULUS_MPA},{POISSON}", "*DENSITY", "7.83e-9"]
    deck += ["*SOLID SECTION,ELSET=EALL,MATERIAL=STEEL", *step, ""]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text("\n".join(deck))
        run = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True)
        if "*ERROR" in run.stdout or not Path(folder, output).exists():
            raise RuntimeError(f"CalculiX failed:\n{run.stdout[-2000:]}{run.stderr}")
        yield Path(folder, output)
