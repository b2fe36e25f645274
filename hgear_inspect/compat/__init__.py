"""Keeps released import paths working. The old name gives the very same module as the new one."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType

from hgear_inspect.compat.moved import MOVED

__all__ = ["install"]

_NEW_NAMES = {f"hgear_inspect.{old}": f"hgear_inspect.{new}" for old, new in MOVED.items()}
_FORMER_HOMES = {old.rpartition(".")[0] for old in _NEW_NAMES}


class _FormerHome(ModuleType):
    """A package whose moved modules are still its attributes, imported when asked for.

    A `__getattr__` in the package itself would hide every mistyped name from type checkers.
    """

    def __getattr__(self, name: str) -> object:
        if (old := f"{self.__name__}.{name}") in _NEW_NAMES:
            return import_module(old)
        return ModuleType.__getattribute__(self, name)  # for the package's own error


class _FormerHomeLoader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerHome(spec.name)


class _MovedModules:
    """A finder of Python's import system, and the loader of the old names."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _NEW_NAMES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if name not in _FORMER_HOMES:
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _FormerHomeLoader(name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_NEW_NAMES[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs for an old name."""
        run = f"import runpy; runpy.run_module({_NEW_NAMES[name]!r}, None, '__main__', True)"
        return compile(run, f"<{name}>", "exec")


def install() -> None:
    if not any(isinstance(finder, _MovedModules) for finder in sys.meta_path):
        # First, so that no file left by an older install answers to an old name.
        sys.meta_path.insert(0, _MovedModules())
        sys.modules["hgear_inspect"].__class__ = _FormerHome
