"""A loopback server that expects exact bytes and answers with exact bytes."""

import socket
import threading


class ScriptedDevice:
    """Plays (request, reply) pairs to its first client; leaving it checks that all were asked."""

    def __init__(self, script):
        self._script, self._heard = script, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(30)
        self._client = None
        self.port = self._listener.getsockname()[1]
        self._player = threading.Thread(target=self._play, daemon=True)
        self._player.start()

    def _play(self):
        self._client, _ = self._listener.accept()
        for request, reply in self._script:
            self._heard.append(request and self._client.recv(len(request), socket.MSG_WAITALL))
            if self._heard[-1] != request:
                self._client.shutdown(socket.SHUT_RDWR)
                return
            self._client.sendall(reply)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._player.join(30)
        self._listener.close()
        if self._client is not None:
            self._client.close()
        expected = [request for request, _ in self._script]
        assert self._heard == expected, f"the driver sent {self._heard[-1:]}"
