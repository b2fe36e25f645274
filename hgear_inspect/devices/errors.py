"""What can go wrong with a device. Every message names the cause."""

from hgear_inspect.errors import HgearError


class DeviceError(HgearError):
    """A device failed or refused a command."""


class ConnectionLostError(DeviceError):
    """The device cannot be reached. `connect()` may be called again."""


class DeviceTimeoutError(ConnectionLostError):
    """The device has gone silent. Its connection is closed, so a late reply misleads nobody."""


class ProtocolError(ConnectionLostError):
    """The device sent something that its protocol does not allow. Its connection is closed."""


class LatchedError(DeviceError):
    """An emergency stop, interlock, collision or fatal error waits for `acknowledge()`."""


class ProfileError(DeviceError):
    """Profiles were lost, repeated, reordered, corrupt or empty."""


class StallError(DeviceError):
    """The stage stopped short of its target."""


class ProbeMissError(DeviceError):
    """The probe found no surface within its search distance."""


class EarlyTouchError(DeviceError):
    """The probe touched something where its path should have been free."""


class UnsafePathError(DeviceError):
    """A planned probe path would hit the gear. Nothing has moved."""


class InterruptedMotionError(DeviceError):
    """The caller cancelled, and the motion was stopped."""
