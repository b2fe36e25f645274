"""Kernels are called as machine code, and must behave as they do under Numba."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hgear_inspect.compiling import add_pair, kernel

SCRIPT = """
import sys
import numpy as np
from hgear_inspect.compiling import inlined, kernel, prefetch

@inlined
def square(value):
    return value * value

@kernel()
def squares(values):
    prefetch(values, 10**12)
    total = 0.0
    for value in values:
        total += square(value)
    return total

print(squares(np.arange(4.0)), "compiled" if "numba" in sys.modules else "loaded")
"""


class Scale(NamedTuple):
    negate: bool
    factor: float
    weights: np.ndarray


@kernel()
def weighted(table, scale, offsets, out):
    total = 0.0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            total += table[row, column] * scale.weights[column] * (row + 1)
    out[0] = offsets[0] + offsets[1]
    return -total if scale.negate else total * scale.factor, table.size


@kernel()
def is_positive(value):
    return value > 0


@kernel()
def refusing(value):
    if value < 0:
        raise ValueError
    return value


@kernel()
def add_to(values, first, second):
    add_pair(values, 1, first, second)


LAYOUTS = {
    "rows": lambda table: table,
    "columns": np.asfortranarray,
    "every other, backwards": lambda table: table[::-2, ::2],
    "single": lambda table: table.astype(np.float32),
}


@given(st.sampled_from(list(LAYOUTS)), st.integers(0, 5), st.booleans(), st.integers(-9, 9))
def test_every_kind_of_argument_arrives(layout, rows, negate, whole):
    table = LAYOUTS[layout](np.arange(rows * 4.0).reshape(rows, 4))
    weights, out = np.arange(table.shape[1]) + 2, np.zeros(1)
    total = np.arange(1, len(table) + 1) @ table @ weights
    scale = Scale(np.bool_(negate) if whole % 2 else negate, 0.5, weights)
    found = weighted(table, scale, out=out, offsets=(whole << 40, np.float32(0.25)))
    assert found == (-total if negate else total / 2, table.size)
    assert out[0] == (whole << 40) + 0.25


def test_a_result_that_only_numba_can_return_still_comes():
    assert (is_positive(2.0), is_positive(-2.0)) == (True, False)
    assert is_positive(2.0) is True


def test_an_error_in_a_kernel_is_no_result():
    assert refusing(3) == 3
    with pytest.raises(RuntimeError, match="refusing"):
        refusing(-3)


def test_a_read_only_array_is_not_written():
    out = np.zeros(1)
    out.flags.writeable = False
    with pytest.raises(Exception, match="readonly"):
        weighted(np.ones((1, 1)), Scale(False, 1.0, np.ones(1, int)), (1, np.float32(1)), out)


def test_a_pair_is_added_in_place():
    values = np.ones(4)
    assert add_to(values, 2.0, 3.0) is None
    assert values.tolist() == [1, 3, 4, 1]


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "kernels.py").write_text(SCRIPT)
    return tmp_path / "kernels.py"


def run(script, **variables):
    command = [sys.executable, script]
    return subprocess.check_output(command, text=True, env=os.environ | variables).strip()


def test_numba_is_needed_only_while_the_cache_is_empty_stale_or_damaged(script):
    assert [run(script), run(script)] == ["14.0 compiled", "14.0 loaded"]
    script.write_text(SCRIPT.replace("value * value", "value * value * value"))
    assert run(script) == "36.0 compiled"
    [file] = script.parent.rglob("*.kernel")
    damaged = bytearray(file.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    file.write_bytes(damaged)
    assert [run(script), run(script)] == ["36.0 compiled", "36.0 loaded"]


def test_of_processes_that_start_together_one_compiles(script):
    started = [subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) for _ in range(3)]
    printed = sorted(process.communicate()[0].decode().strip() for process in started)
    assert printed == ["14.0 compiled", "14.0 loaded", "14.0 loaded"]


def test_a_folder_that_cannot_be_written_gives_way_to_the_next(script):
    (script.parent / "__pycache__").touch()
    assert [run(script), run(script)] == ["14.0 compiled", "14.0 loaded"]
    assert len(list((script.parent / "home").rglob("*.kernel"))) == 1
    assert run(script, NUMBA_CACHE_DIR=str(script)) == "14.0 compiled"
