"""The names that `import hgear_inspect` offers."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hgear_inspect
from hgear_inspect.cli.main import main
from support.clouds import TrueGear, make_recipe
from support.curve_files import curve_file

PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")


@pytest.fixture
def scan(tmp_path, monkeypatch):
    true = TrueGear()
    points = true.cloud(true.apex_deviation(30), per_flank=400).astype("<f8")
    axes = "".join(f"property double {axis}\n" for axis in "xyz")
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{axes}end_header\n"
    )
    monkeypatch.chdir(tmp_path)
    Path("scan.ply").write_bytes(header.encode() + points.tobytes())
    Path("recipe.yaml").write_text(make_recipe(tolerances={"f_P_um": 20}).to_yaml())


def test_the_page_the_stub_and_the_package_name_the_same():
    stub = Path(hgear_inspect.__file__).with_suffix(".pyi").read_text()
    homes = re.findall(r"from (\S+) import (\w+) as", stub)
    assert sorted(name for _, name in homes) == sorted(hgear_inspect.__all__)
    for module, name in homes:
        assert getattr(hgear_inspect, name) is getattr(sys.modules[module], name)
        assert f"`{name}" in PAGE
    assert not hasattr(hgear_inspect, "inspect_fiel")


@pytest.mark.parametrize(
    ("use", "heavy"),
    [
        ("dir(h)", "numpy pydantic numba rclpy"),
        ("h.inspect_file, h.load_result, h.load_recipe, h.Result, h.Archive", "numba rclpy"),
        ("h.inspect_file('scan.ply', 'recipe.yaml')", "rclpy"),
    ],
)
def test_nothing_heavy_is_loaded_before_it_is_needed(use, heavy, scan):
    program = f"import sys, hgear_inspect as h; {use}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not set(heavy.split()) & set(loaded)


def test_the_example_runs(scan, capsys):
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    assert re.search(r"Apex f_P, left, full helix, tooth \d+ \S+ fail", capsys.readouterr().out)


def test_it_gives_what_the_command_gives(scan, capsys):
    flags = ["--recipe", "recipe.yaml", "--temperature-c", "25", "--part-id", "A", "--json"]
    assert main(["evaluate", "scan.ply", *flags]) == 3
    printed = json.loads(capsys.readouterr().out)
    recipe = hgear_inspect.load_recipe("recipe.yaml")
    result = hgear_inspect.inspect_file(
        Path("scan.ply"), recipe, temperature_c=25, part_id="A", out="out"
    )
    assert result.to_dict() == printed | {"evaluated_at": result.evaluated_at}
    assert hgear_inspect.load_result("out") == result
    assert np.mean(result.apex["left"].full_helix.f_P_um) == pytest.approx(30, abs=1)


def test_a_curve_file_needs_no_recipe(tmp_path):
    (tmp_path / "part.mka").write_text(curve_file(), encoding="utf-8")
    assert hgear_inspect.inspect_file(tmp_path / "part.mka").verdict == "not_toleranced"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"calibration": "nominal"}, "applies to a recording"),
        ({"datum": "scan.ply", "aligned": True}, "cannot go with"),
        ({"unit": "cm"}, "cm"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_earlier_verdict(options, cause, scan):
    Path("out").mkdir()
    Path("out/result.json").write_text("an earlier pass")
    with pytest.raises(hgear_inspect.InputError, match=cause):
        hgear_inspect.inspect_file("scan.ply", "recipe.yaml", out="out", **options)
    assert not Path("out/result.json").exists()
