"""Runs the OPC UA server beside a cell until a signal arrives."""

from __future__ import annotations

import asyncio
import gc
import logging
import os
import signal
from collections.abc import Callable
from dataclasses import replace

from hgear_inspect.errors import InputError
from hgear_inspect.nodes.client import CellClient
from hgear_inspect.nodes.plc.access import Endpoint
from hgear_inspect.nodes.plc.address_space import AddressSpace
from hgear_inspect.nodes.plc.bridge import Bridge
from hgear_inspect.nodes.plc.handshake import Handshake
from hgear_inspect.nodes.plc.sessions import create_server
from hgear_inspect.results.corrections import DEFAULT_PARTS

_REFRESH_S = 0.1


def serve(
    endpoint: Endpoint,
    *,
    namespace: str,
    timeout_s: float,
    allow_simulated: bool,
    on_listening: Callable[[str], None],
    recipes: str | None = None,
    damped_parts: int = DEFAULT_PARTS,
) -> None:
    """`timeout_s` is the silence after which the PLC, or the cell, counts as lost."""
    # It logs a traceback for a port that is taken, which is reported below.
    logging.getLogger("asyncua.server.server").setLevel(logging.CRITICAL)
    handshake = Handshake(timeout_s=timeout_s, allow_simulated=allow_simulated)
    with CellClient(namespace, timeout_s=timeout_s) as client:
        bridge = Bridge(client, handshake, recipes, damped_parts)
        asyncio.run(_serve(endpoint, bridge, on_listening))


async def _serve(endpoint: Endpoint, bridge: Bridge, on_listening: Callable[[str], None]) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    # The standard address space is very many objects that never die: spare the collector them.
    gc.disable()
    server = await create_server(endpoint)
    gc.freeze()
    gc.enable()
    space = AddressSpace(server, bridge)
    await space.build()
    try:
        await server.start()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise InputError(f"cannot listen on {endpoint.url}: {cause}") from None
    try:
        assert server.bserver is not None
        on_listening(replace(endpoint, port=server.bserver.port).url)
        while not stopping.is_set():
            await space.refresh()
            await asyncio.sleep(_REFRESH_S)
    finally:
        try:
            await server.stop()  # First, so that no further Start comes in.
        finally:
            await bridge.close()
