"""A TCP connection that yields whole messages, and turns every failure into a device error."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, TypeVar

from pydantic import Field

from hgear_inspect.devices.errors import ConnectionLostError, DeviceTimeoutError, ProtocolError
from hgear_inspect.inputs.settings import Settings

_MOST_LATE_READS = 64

T = TypeVar("T")
Port = Annotated[int, Field(ge=1, le=65535)]
Splitter = Callable[[bytearray], bytes | None]
"""Removes the first whole message from a buffer and returns it; None while there is none."""


class NetworkSettings(Settings):
    host: str = Field(default="127.0.0.1", min_length=1)
    timeout_s: float = Field(default=2.0, gt=0, le=600)
    """For a connection or a reply."""


def split_at(buffer: bytearray, end: bytes, longest: int) -> bytes | None:
    """A `Splitter` for messages with a terminator, which is removed."""
    length = buffer.find(end)
    if length > longest or (length < 0 and len(buffer) >= longest + len(end)):
        raise ProtocolError(f"no {end!r} within {longest} bytes")
    if length < 0:
        return None
    message = bytes(buffer[:length])
    del buffer[: length + len(end)]
    return message


class Connection:
    """Any failure closes it, so that the rest of a broken exchange is never read as a new one."""

    def __init__(self, device: str, settings: NetworkSettings, port: int, split: Splitter) -> None:
        self.label = f"{device} at {settings.host}:{port}"
        self.timeout_s = settings.timeout_s
        self._address = settings.host, port
        self._split = split
        self._socket: socket.socket | None = None
        self._buffer = bytearray()

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def open(self) -> None:
        self.close()
        try:
            opened = socket.create_connection(self._address, self.timeout_s)
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, UnicodeError) as error:
            raise ConnectionLostError(f"{self.label}: no connection: {error}") from error
        self._socket, self._buffer = opened, bytearray()

    def close(self) -> None:
        closing, self._socket = self._socket, None
        if closing is not None:
            with suppress(OSError):
                closing.shutdown(socket.SHUT_RDWR)
            closing.close()

    def send(self, message: bytes) -> None:
        try:
            self._open_socket().sendall(message)
        except OSError as error:
            raise self._lost(str(error)) from error

    def poll(self, timeout_s: float) -> bytes | None:
        """The next message, or None if it is not whole in time."""
        return self.feed(self._split, timeout_s)

    def feed(self, take: Callable[[bytearray], T | None], timeout_s: float) -> T | None:
        """Offer the unread bytes to `take` until it gives something, or the time is up."""
        source, buffer = self._open_socket(), self._buffer
        deadline_s = time.monotonic() + timeout_s
        late_reads = 0
        while True:
            try:
                if (taken := take(buffer)) is not None:
                    return taken
                # What has arrived is read after the deadline too, but a flood must not hold us.
                late_reads += time.monotonic() > deadline_s
                if late_reads > _MOST_LATE_READS:
                    return None
                # poll(), unlike select(), takes descriptors of any number.
                waiting = select.poll()
                waiting.register(source, select.POLLIN)
                if not waiting.poll(max(deadline_s - time.monotonic(), 0.0) * 1000):
                    return None
                received = source.recv(1 << 18)
            except ProtocolError as error:
                raise self.broken(error) from error
            except (OSError, ValueError) as error:
                raise self._lost(str(error)) from error
            if not received:
                raise self._lost("in mid-message" if buffer else "by the device")
            buffer += received

    def request(self, message: bytes, timeout_s: float | None = None) -> bytes:
        self.send(message)
        reply = self.poll(timeout_s or self.timeout_s)
        if reply is None:
            raise self.silent(timeout_s)
        return reply

    def silent(self, timeout_s: float | None = None) -> DeviceTimeoutError:
        self.close()
        waited_s = timeout_s or self.timeout_s
        return DeviceTimeoutError(f"{self.label}: no reply in {waited_s:g} s, the device is silent")

    def broken(self, cause: object) -> ProtocolError:
        self.close()
        return ProtocolError(f"{self.label}: corrupt message: {cause}")

    def _lost(self, how: str) -> ConnectionLostError:
        self.close()
        return ConnectionLostError(f"{self.label}: the connection was dropped ({how})")

    def _open_socket(self) -> socket.socket:
        if (current := self._socket) is None:
            raise ConnectionLostError(f"{self.label}: not connected")
        return current
