"""Inline inspection of herringbone, helical and spur gears."""

from hgear_inspect import compat as _compat

__version__ = "0.1.0"

_compat.install()
