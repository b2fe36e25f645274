"""Which stored inspections `mesh` and `te` take for a gear."""

import json
from pathlib import Path

import pytest

from hgear_inspect.cli.main import main
from hgear_inspect.flanks import build_flank_map
from hgear_inspect.io.archive import Archive
from support.clouds import SPUR, TrueGear, make_recipe
from support.records import make_result

STORED = [
    {"inspection": "out"},
    {"inspection": "out/flank_map.npz"},
    {"inspection": "a.db", "part_id": "A-1"},
]


@pytest.fixture(scope="module")
def flank_map():
    return build_flank_map(TrueGear(SPUR).cloud(per_flank=500), make_recipe(SPUR))


@pytest.fixture
def store(flank_map, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def store(result):
        Path("out").mkdir()
        Path("out", "result.json").write_text(json.dumps(result))
        Path("out", "flank_map.npz").write_bytes(flank_map.to_bytes())
        with Archive("a.db") as archive:
            archive.add(result, None, flank_map=flank_map)

    return store


def mesh(pinion):
    pair = {
        "pinion": pinion,
        "wheel": SPUR,
        "operation": {"pinion_torque_Nm": 100},
        "solver": {"positions_per_cycle": 8, "face_slices": 8},
    }
    Path("pair.yaml").write_text(json.dumps(pair))
    return main(["mesh", "pair.yaml", "--json"])


def test_an_inspection_that_broke_off_is_refused(store, capsys):
    store(make_result(verdict="inconclusive") | {"error": "stage stalled"})
    assert [mesh(stored) for stored in STORED] == [2, 2, 2]
    assert main(["te", "out", "out"]) == 2
    assert capsys.readouterr().err.count("broke off: stage stalled") == 4


def test_a_failed_gear_is_warned_of(store, capsys):
    store(make_result(verdict="fail"))
    for stored in STORED[::2]:
        assert mesh(stored) == 0
        warnings = json.loads(capsys.readouterr().out)["warnings"]
        assert "pinion: its inspection's verdict is fail" in warnings
