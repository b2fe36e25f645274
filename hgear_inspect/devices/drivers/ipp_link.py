"""One session a machine, shared by its table and probe: a server takes one client (9.3)."""

import threading
from typing import ClassVar
from weakref import WeakValueDictionary

from hgear_inspect.devices.drivers.ipp_session import IppSession, IppSettings


class IppLink:
    """It outlives its sessions, and hands a latch from each to the next."""

    _links: ClassVar[WeakValueDictionary[tuple[str, int], "IppLink"]] = WeakValueDictionary()
    _lock = threading.RLock()

    def __init__(self, settings: IppSettings) -> None:
        self.session = IppSession(settings)
        self._users: set[int] = set()
        self._opening = threading.Lock()

    @classmethod
    def to(cls, settings: IppSettings) -> "IppLink":
        with cls._lock:
            return cls._links.setdefault((settings.host, settings.port), cls(settings))

    def join(self, user: object, settings: IppSettings) -> IppSession:
        """An open session: a new one, unless another device is using a sound one."""
        with self._opening:
            if not (self._users - {id(user)} and self.session.is_alive):
                self.session.close()
                fresh = IppSession(settings)
                fresh.latched = self.session.latched
                self.session = fresh
                fresh.open()
            self._users.add(id(user))
            return self.session

    def leave(self, user: object) -> None:
        with self._opening:
            self._users.discard(id(user))
            if not self._users:
                self.session.close()
