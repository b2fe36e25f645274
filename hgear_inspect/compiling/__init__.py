"""Numba's kernels, at the least cost to a process that starts.

Importing Numba takes a quarter of a second, and readying its compiler as long again. So a kernel
is kept as machine code, and only a process that must compile one imports Numba.
"""

from hgear_inspect.compiling.deferred import allocating_kernel, inlined, kernel
from hgear_inspect.compiling.intrinsics import add_pair, prefetch

__all__ = ["add_pair", "allocating_kernel", "inlined", "kernel", "prefetch"]
