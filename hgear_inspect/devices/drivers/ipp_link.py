"""One session a machine, shared by its table and probe: a server takes one client (9.3)."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar
from weakref import WeakValueDictionary

from hgear_inspect.devices.drivers.ipp_protocol import Call
from hgear_inspect.devices.drivers.ipp_session import IppSession, IppSettings, Transaction
from hgear_inspect.devices.errors import InterruptedMotionError


class IppLink:
    """It outlives its sessions, and hands a latch from each to the next.

    The devices take turns. The machine has one queue and one error state, so an abort or a missed
    touch would otherwise strike whatever the other device had asked for.
    """

    _links: ClassVar[WeakValueDictionary[tuple[str, int], "IppLink"]] = WeakValueDictionary()
    _lock = threading.RLock()

    def __init__(self, settings: IppSettings) -> None:
        self.session = IppSession(settings)
        self._users: set[int] = set()
        self._opening = threading.Lock()
        self._changed = threading.Condition()
        self._holder: int | None = None
        self._callers: Counter[int] = Counter()  # that have the turn, or wait for it
        self._stopped: set[int] = set()
        self.set_up: set[int] = set()
        """The devices that have prepared the machine since its last grave error."""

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

    @contextmanager
    def turn(self, user: object) -> Iterator[None]:
        """A device may nest its turns, and take them in several threads."""
        key = id(user)
        try:
            with self._changed:
                self._callers[key] += 1
                while self._holder not in (None, key):
                    self._require_going(user)
                    self._changed.wait()
                self._holder = key
            yield
        finally:
            with self._changed:
                self._callers[key] -= 1
                if not self._callers[key]:
                    self._stopped.discard(key)
                    if self._holder == key:
                        self._holder = None
                        self._changed.notify_all()

    def begin_motion(self, user: object, session: IppSession, method: Call) -> Transaction:
        """Within a turn. An abort since its beginning counts, though it found nothing to end."""
        with self._changed:
            self._require_going(user)
            return session.begin(method)

    def abort(self, user: object, session: IppSession) -> None:
        """End this device's motion. In the other's turn it has none, and may only be waiting."""
        with self._changed:
            if self._callers[id(user)]:
                self._stopped.add(id(user))
                self._changed.notify_all()
            if self._holder in (None, id(user)):
                session.abort()

    def _require_going(self, user: object) -> None:
        if id(user) in self._stopped:
            raise InterruptedMotionError(f"{self.session.label}: the machine was stopped")

    def leave(self, user: object) -> None:
        with self._opening:
            self._users.discard(id(user))
            if not self._users:
                self.session.close()
