import math
import re

import pytest

from hgear_inspect.cell.config import load_config
from hgear_inspect.cell.description import describe_cell
from hgear_inspect.cli.main import main
from hgear_inspect.gear import load_recipe, parse_recipe


def switched_on(path):
    return re.sub(r"^( *)# ", r"\1", path.read_text(), flags=re.MULTILINE)


@pytest.mark.parametrize("kind", ["spur", "helical", "herringbone"])
def test_the_starters_are_valid_with_and_without_their_options(kind, tmp_path):
    folder = tmp_path / "new cell"
    assert main(["init", str(folder), "--kind", kind]) == 0
    config = load_config(folder / "cell.yaml")
    assert "coordinator" in [node.name for node in describe_cell(config)]
    assert load_recipe(config.recipe).gear.kind == kind

    full = parse_recipe(switched_on(folder / "recipe.yaml"))
    full.datum.check_fits(full.gear)
    assert full.datum.has_surfaces
    reference_mm = 27 * 2.5 / math.cos(math.radians(full.gear.helix_angle_deg))
    assert full.gear.tip_diameter_mm == pytest.approx(reference_mm + 5 * 1.2, abs=0.005)
    assert full.gear.root_diameter_mm == pytest.approx(reference_mm - 5 * 1.05, abs=0.005)
    (folder / "cell.yaml").write_text(switched_on(folder / "cell.yaml"))
    assert load_config(folder / "cell.yaml").bags == str(folder / "bags")


@pytest.mark.parametrize("mine", ["recipe.yaml", "cell.yaml"])
def test_nothing_is_written_if_a_file_would_be_lost(mine, tmp_path, capsys):
    (tmp_path / mine).write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert mine in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {mine: "mine"}


def test_only_and_force(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "recipe.yaml").write_text("mine")
    assert main(["init", "--only", "cell"]) == 0
    assert (tmp_path / "recipe.yaml").read_text() == "mine"
    assert main(["init", "--only", "recipe", "--force"]) == 0
    assert "Replaced recipe.yaml" in capsys.readouterr().out
    assert load_recipe("recipe.yaml").gear.kind == "herringbone"


def test_a_dangling_link_or_a_file_in_the_way_is_an_error(tmp_path):
    (tmp_path / "recipe.yaml").symlink_to("unmounted/recipe.yaml")
    (tmp_path / "file").touch()
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path / "file")]) == 2
