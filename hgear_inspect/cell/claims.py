"""One program on a host drives a device at a time. No ROS."""

from __future__ import annotations

import errno
import hashlib
import json
import socket
from collections.abc import Mapping
from typing import Any

from hgear_inspect.errors import HgearError


def device_identity(kind: str, backend: str, settings: Mapping[str, Any]) -> str:
    """From its address alone, so that another time limit does not make it another device."""
    address = {key: value for key, value in settings.items() if _is_address(key)} or settings
    stated = json.dumps([kind, backend, dict(address)], sort_keys=True, default=str)
    return hashlib.sha256(stated.encode()).hexdigest()[:32]


def claim_device(kind: str, backend: str, settings: Mapping[str, Any]) -> socket.socket:
    """Held until the returned socket is closed, which Linux does when its process ends.

    It is only a name in the abstract namespace, which all users share; nothing listens on it.
    """
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0hgear_inspect/{device_identity(kind, backend, settings)}")
    except OSError as error:
        claim.close()
        if error.errno != errno.EADDRINUSE:
            raise
        raise HgearError(
            f"the {kind} is in use by a running cell, calibrate or qualify: stop that first"
        ) from None
    return claim


def _is_address(key: str) -> bool:
    return key in ("host", "cell_dir", "name", "group") or key.endswith("port")
