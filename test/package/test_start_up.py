import subprocess
import sys


def test_a_cloud_is_evaluated_without_waiting_for_scipys_solvers():
    """Numba loads a little of SciPy by itself, which is not ours to save."""
    script = """
import sys, numba
before = set(sys.modules)
import hgear_inspect.cli.evaluate, hgear_inspect.instrument.datum_fit
print("loaded", *(name for name in set(sys.modules) - before if name.startswith("scipy")))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["loaded"]
