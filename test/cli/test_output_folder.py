"""An --out folder that is used again."""

import json
import sys
from pathlib import Path

import pytest

from hgear_inspect.cli.main import main
from hgear_inspect.io.archive import Archive
from hgear_inspect.io.output_folder import EARLIER, INSPECTION_FILES
from support.records import make_result

BAD_RUNS = [
    "evaluate missing.ply --recipe missing.yaml",
    "start SN-2 --recipe missing.yaml",
    "start SN-2",
    "demo",
    "records show 1 --archive missing.db",
    "records reevaluate 1 --archive missing.db",
]


def contents():
    return {file.name: file.read_text() for file in Path("out").iterdir()}


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # As on a host without ROS, so that no cell is started or looked for.
    for module in ("client", "private_cell"):
        monkeypatch.setitem(sys.modules, f"hgear_inspect.nodes.{module}", None)
    Path("out").mkdir()
    for name in INSPECTION_FILES:
        Path("out", name).write_text(json.dumps(make_result()))
    return contents()


def run(command):
    return main([*command.split(), "--out", "out"])


@pytest.mark.parametrize("command", BAD_RUNS)
def test_a_run_without_a_result_leaves_no_pass_and_loses_nothing(earlier, command):
    for _ in range(2):
        assert run(command) == 2
        assert contents() == {name + EARLIER: text for name, text in earlier.items()}


def test_a_new_result_replaces_what_was_set_aside(earlier):
    with Archive("a.db") as archive:
        archive.add(make_result(verdict="fail"), None)
    Path("out", "notes.txt").write_text("mine")
    assert run("records show 2 --archive a.db") == 2
    assert run("records show 1 --archive a.db") == 3
    assert set(contents()) == {"result.json", "result.dfq", "report.html", "notes.txt"}


@pytest.mark.parametrize(
    "command",
    [
        "evaluate out/flank_map.npz",
        "evaluate a.ply --archive out/../out/result.dfq",
        "start SN-2 --recipe out/result.json",
        f"records show 1 --archive out/result.json{EARLIER}",
    ],
)
def test_an_input_is_never_touched(earlier, command, capsys):
    assert run(command) == 2
    assert "is an input" in capsys.readouterr().err
    assert contents() == earlier


def test_mesh_sets_a_prediction_aside(earlier):
    Path("out", "flank_map.npz").rename("out/impact.csv")
    Path("out", "flank_cloud.ply").unlink()
    Path("out", "result.json").write_text('{"schema": "hgear_inspect/mesh/1"}')
    before = contents()
    assert run("mesh missing.yaml") == 2
    assert contents() == {name + EARLIER: text for name, text in before.items()}


def test_mesh_leaves_an_inspection_alone_even_if_it_was_set_aside(earlier, capsys):
    for _ in range(2):
        before = contents()
        assert run("mesh missing.yaml") == 2
        assert "holds an inspection" in capsys.readouterr().err
        assert contents() == before
        run(BAD_RUNS[0])
