import pytest

from hgear_inspect.errors import InputError
from hgear_inspect.gear.measuring import UncertaintySettings
from hgear_inspect.gear.other_recipe import apply_other_recipe
from support.clouds import make_recipe

TERMS = UncertaintySettings.model_fields.keys() - {"instrument_orders"}
LEAST = dict.fromkeys(TERMS, 0) | {"coverage_factor": 1}
MOST = dict.fromkeys(LEAST, 3)


@pytest.mark.parametrize("stated", [{}, MOST], ids=["defaults", "stated"])
def test_no_part_of_the_budget_shrinks(stated):
    recorded = make_recipe(uncertainty=stated)
    applied = apply_other_recipe(recorded, make_recipe(uncertainty=LEAST))
    assert dict(applied.uncertainty) == dict(recorded.uncertainty)


def test_the_budget_may_grow():
    applied = apply_other_recipe(make_recipe(), make_recipe(uncertainty=MOST))
    assert applied.uncertainty.model_dump(exclude_none=True) == MOST


def test_a_required_temperature_must_have_been_measured():
    strict = make_recipe(datum={"temperature_required": True})
    with pytest.raises(InputError, match="temperature_required"):
        apply_other_recipe(make_recipe(), strict)
    assert apply_other_recipe(make_recipe(), strict, temperature_c=0.0) == strict
    assert apply_other_recipe(strict, strict) == strict


@pytest.mark.parametrize("limit", ["max_clamping_mm", "max_residual_um", "max_uncertainty_um"])
def test_a_datum_is_not_passed_by_limits_that_it_was_never_held_to(limit):
    faces = {"end_faces": {"inner_diameter_mm": 40, "outer_diameter_mm": 60}}
    loose, tight = make_recipe(datum=faces), make_recipe(datum=faces | {limit: 0.1})
    with pytest.raises(InputError, match=f"{limit} is tighter"):
        apply_other_recipe(loose, tight)
    assert apply_other_recipe(tight, loose) == loose
