"""Raw recordings of a cell that was computed apart from this project, from the command line."""

import json

import pytest

from support.real_cells import command, errors_um, share_within_u, succeeds, worst_um

AGES = ("--valid-days", 3660)  # The recordings carry the date on which they were made.


@pytest.fixture(scope="module")
def evaluate(samples, tmp_path_factory):
    cell, folder = samples / "laser_cell", tmp_path_factory.mktemp("sample")
    given = "--recipe", cell / "recipe.yaml", "--calibration", folder / "calibration"
    succeeds("calibrate", "--recording", cell / "artefact", "--out", given[-1], *AGES)
    succeeds(
        *("qualify", *sorted(cell.glob("reference_?")), *given, *AGES),
        *("--reference", cell / "reference_touches.csv", "--stylus-diameter-mm", 1),
        *("--out", folder / "qualification"),
    )

    def evaluate(part, *, qualified):
        correction = ["--qualification", folder / "qualification"] * qualified
        result = json.loads(command("evaluate", cell / part, *given, *correction, "--json")[1])
        truth = json.loads((cell / "truth.json").read_text())[part]
        return result["verdict"], truth.pop("verdict"), errors_um(result, truth)

    return evaluate


@pytest.mark.parametrize("part", ["part_good", "part_bad"])
def test_qualified_it_gives_the_true_values_and_verdict(evaluate, part):
    verdict, true_verdict, rows = evaluate(part, qualified=True)
    assert verdict == true_verdict
    assert worst_um(rows, "f_Halpha_um", "f_Hbeta_um", "f_p_um", "F_p_um") < 2
    assert worst_um(rows, "f_P_um") < 1.5
    assert share_within_u(rows) >= 0.95


@pytest.mark.parametrize("part", ["part_good", "part_bad"])
def test_not_qualified_it_is_wide_and_never_wrong(evaluate, part):
    verdict, true_verdict, rows = evaluate(part, qualified=False)
    assert verdict in (true_verdict, "inconclusive")
    assert worst_um(rows, "f_Hbeta_um") > 4
    assert share_within_u(rows) >= 0.95
