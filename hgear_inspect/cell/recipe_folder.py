"""Recipes that are chosen by name. No ROS."""

from __future__ import annotations

import os
from pathlib import Path

from hgear_inspect.errors import InputError
from hgear_inspect.gear import Recipe, load_recipe


def named_recipe(folder: str | os.PathLike[str] | None, name: str) -> Recipe:
    """The folder's NAME.yaml or NAME.yml. The name is only compared, and never becomes a path."""
    if folder is None:
        raise InputError("no recipe can be chosen: the server was started without --recipes")
    try:
        files = sorted(file for file in Path(folder).iterdir() if file.suffix in (".yaml", ".yml"))
    except OSError as error:
        raise InputError(f"{folder}: cannot list the recipes: {error.strerror}") from error
    found = [file for file in files if file.stem == name]
    if len(found) > 1:
        raise InputError(f"the recipe {name!r} is there twice, as .yaml and as .yml")
    if not found:
        known = ", ".join(file.stem for file in files) or "none"
        raise InputError(f"there is no recipe {name!r}; the folder has {known}")
    return load_recipe(found[0])
