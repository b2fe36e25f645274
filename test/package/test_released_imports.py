"""Every released import path works, in each usual form."""

import os
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

import hgear_inspect
from hgear_inspect.compat.moved import MOVED

LINES = Path(__file__).with_name("released_names.txt").read_text().splitlines()
RELEASED = {module: names for module, *names in map(str.split, LINES) if module != "#"}
PACKAGE = Path(hgear_inspect.__file__).parent

FORMS = {
    "import": "import {home}.{name}; found = {home}.{name}",
    "import as": "import {home}.{name} as found",
    "from": "from {home} import {name} as found",
    "attribute": "import {home}; found = {home}.{name}",
}


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_released_module_has_its_names_and_constants():
    missing = []
    for module, names in RELEASED.items():
        if module != "hgear_inspect.nodes.launching" or find_spec("launch_ros"):
            found = import_module(module)
            missing += [f"{module}.{name}" for name in names if not hasattr(found, name)]
    assert missing == []


@pytest.mark.parametrize("form", FORMS)
def test_an_old_name_gives_the_new_module_itself(form):
    script = ["import importlib"]
    for old, new in MOVED.items():
        home, _, name = f"hgear_inspect.{old}".rpartition(".")
        script += [
            FORMS[form].format(home=home, name=name),
            f"print(found.__spec__.name, found is importlib.import_module('hgear_inspect.{new}'))",
        ]
    printed = python("-c", "\n".join(script)).splitlines()
    assert printed == [f"hgear_inspect.{new} True" for new in MOVED.values()]


def test_an_old_name_runs_the_new_module_as_a_program():
    """None has a main of its own, so the sign that it ran is what it imports."""
    command = [sys.executable, "-X", "importtime", "-m", "hgear_inspect.nodes.parameters"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "hgear_inspect.inputs.settings" in done.stderr


def test_a_name_that_never_was_is_still_an_error():
    import hgear_inspect.gear

    with pytest.raises(AttributeError, match=r"'hgear_inspect\.gear' has no attribute 'setings'"):
        _ = hgear_inspect.gear.setings
    with pytest.raises(ModuleNotFoundError):
        import_module("hgear_inspect.gear.setings")


def test_no_file_is_hidden_by_an_old_name():
    paths = [PACKAGE.joinpath(*old.split(".")) for old in MOVED]
    files = [file for path in paths for file in (path.with_suffix(".py"), path / "__init__.py")]
    assert [file for file in files if file.exists()] == []


def test_the_old_names_load_nothing_until_they_are_used():
    script = "import sys, hgear_inspect.nodes, hgear_inspect.cli; print(*sys.modules)"
    # Without site-packages, any library would fail to import.
    loaded = python("-S", "-c", script, env=os.environ | {"PYTHONPATH": str(PACKAGE.parent)})
    names = {name.removeprefix("hgear_inspect.") for name in loaded.split()}
    assert "compat.moved" in names
    assert not names & {*MOVED, *MOVED.values()}
