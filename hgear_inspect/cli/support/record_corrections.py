"""`records corrections`: what to change on the grinder, from the last parts of a recipe."""

from __future__ import annotations

import argparse

from hgear_inspect.io.archive import Archive


def add_correction_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def print_corrections(archive: Archive, args: argparse.Namespace) -> int:
    raise NotImplementedError
