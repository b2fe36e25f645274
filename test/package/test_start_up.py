import subprocess
import sys

import numpy as np

from support.clouds import TrueGear, make_recipe
from support.touches import four_sections


def test_a_cloud_is_evaluated_without_waiting_for_scipys_solvers():
    """Numba loads a little of SciPy by itself, which is not ours to save."""
    script = """
import sys, numba
before = set(sys.modules)
import hgear_inspect.cli.evaluate, hgear_inspect.instrument.datum_fit
print("loaded", *(name for name in set(sys.modules) - before if name.startswith("scipy")))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["loaded"]


def test_touches_are_evaluated_without_numba(tmp_path):
    truth = TrueGear()
    np.savetxt(tmp_path / "touches.txt", four_sections(truth, truth.apex_deviation(5)))
    (tmp_path / "recipe.yaml").write_text(make_recipe().to_yaml())
    command = [sys.executable, "-X", "importtime", "-m", "hgear_inspect", "evaluate", "touches.txt"]
    command += ["--recipe", "recipe.yaml", "--stylus-diameter-mm", "1", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "four_section" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert {"numpy", "numba", "llvmlite"} & imported == {"numpy"}
