"""The cache of kernels as object code, which LLVM loads without Numba.

A file is a line with a checksum, a line of JSON and the code. The checksum covers the kernel's
source too, so a file that is stale or damaged is simply compiled again.
"""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from hgear_inspect.compiling.calling import caller, flatten, parameters_of, result_of

__all__ = ["SUFFIX", "cache_folders", "machine_code"]

SUFFIX = ".kernel"

_Code = tuple[dict[str, Any], bytes]
_NUMBA_SETTINGS = ("BOUNDSCHECK", "CPU_FEATURES", "CPU_NAME", "DISABLE_JIT", "OPT")
_loaded: dict[str, tuple[Any, Callable[[Any], Any]]] = {}  # LLVM unloads what nobody holds.


def machine_code(
    function: Callable[..., Any], dispatcher: Callable[[], Any], arguments: Sequence[Any]
) -> Callable[[Any], Any] | None:
    """The variant for such arguments; None if it can only be called through Numba."""
    source = Path(function.__code__.co_filename)
    variant = _digest(repr((function.__module__, flatten(arguments)[0], _machine())).encode())
    name = f"{source.stem}.{function.__name__}.{variant[:16]}{SUFFIX}"
    files = [folder / name for folder in cache_folders(source.parent)]
    built_from = _digest(*map(_contents, [source, *sorted(Path(__file__).parent.glob("*.py"))]))
    code = _read(files, built_from) or _build(files, built_from, dispatcher, arguments)
    if os.environ.get("NUMBA_DEBUG_CACHE"):
        print(f"[cache] {name}", file=sys.stderr)
    return _load(function.__name__, *code)


def cache_folders(source_folder: Path) -> Iterator[Path]:
    """Kernels are read from any of them, and written to the first that allows it."""
    if stated := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(stated, "hgear_inspect")
        return
    yield source_folder / "__pycache__"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "hgear_inspect")


def _read(files: list[Path], built_from: str) -> _Code | None:
    for file in files:
        with suppress(OSError):
            checksum, _, body = file.read_bytes().partition(b"\n")
            if checksum == _digest(built_from.encode(), body).encode():
                header, _, code = body.partition(b"\n")
                return json.loads(header), code
    return None


def _build(
    files: list[Path], built_from: str, dispatcher: Callable[[], Any], arguments: Sequence[Any]
) -> _Code:
    with ExitStack() as stack:
        for file in files:
            with suppress(OSError):
                file.parent.mkdir(parents=True, exist_ok=True)
                opened = stack.enter_context(file.open("ab", buffering=0))
                # A cell's nodes start together. One compiles, and the others wait for it.
                fcntl.flock(opened, fcntl.LOCK_EX)
                break
        else:
            return _compile(dispatcher(), arguments)
        if (code := _read([file], built_from)) is None:
            code = _compile(dispatcher(), arguments)
            body = json.dumps(code[0]).encode() + b"\n" + code[1]
            with suppress(OSError):  # A full disk costs only time.
                opened.truncate(0)
                opened.write(_digest(built_from.encode(), body).encode() + b"\n" + body)
        return code


def _compile(dispatcher: Any, arguments: Sequence[Any]) -> _Code:
    """The header is empty if Numba has not made what `calling` expects."""
    from numba import config, typeof

    if config.DISABLE_JIT:
        return {}, b""
    types = tuple(map(typeof, arguments))
    dispatcher.compile(types)
    with suppress(AttributeError, NameError):  # These are Numba's internals.
        compiled = dispatcher.overloads[types]
        symbol, result = compiled.fndesc.llvm_func_name, result_of(compiled.signature.return_type)
        taken = [str(one.type) for one in compiled.library.get_function(symbol).arguments]
        parameters = ["ptr" if one.endswith("*") else one for one in taken[2:]]
        if result is not None and parameters == parameters_of(arguments):
            header = {"symbol": symbol, "parameters": parameters, "result": result}
            return header, compiled.library._get_compiled_object()
    return {}, b""


def _load(name: str, header: dict[str, Any], code: bytes) -> Callable[[Any], Any] | None:
    from llvmlite.binding import JITLibraryBuilder

    if not header:
        return None
    if (key := _digest(code)) not in _loaded:
        library = JITLibraryBuilder().add_object_img(code).add_current_process()
        try:
            linked = library.export_symbol(header["symbol"]).link(_linker(), key)
        except RuntimeError:  # It calls one of Numba's own helpers.
            return None
        call = caller(name, linked[header["symbol"]], header["parameters"], header["result"])
        _loaded[key] = linked, call
    return _loaded[key][1]


@cache
def _linker() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.create_lljit_compiler(suppress_errors=True)


@cache
def _machine() -> tuple[str | None, ...]:
    from llvmlite import binding

    features = None
    with suppress(RuntimeError):  # LLVM cannot tell them on every machine.
        features = binding.get_host_cpu_features().flatten()
    processor = binding.get_process_triple(), binding.get_host_cpu_name(), features
    return *processor, *(os.environ.get(f"NUMBA_{name}") for name in _NUMBA_SETTINGS)


_contents = cache(Path.read_bytes)


def _digest(*pieces: bytes) -> str:
    return hashlib.sha256(b"".join(pieces)).hexdigest()
