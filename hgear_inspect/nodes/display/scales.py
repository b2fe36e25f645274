"""How far the colours and the charts reach: to the tolerance, so that what is small looks small."""

from __future__ import annotations

from hgear_inspect.gear import SIDES, Recipe
from hgear_inspect.gear.tolerances import Limits
from hgear_inspect.metrology.iso1328.classes import required_tolerances_um

_UNTOLERANCED_UM = 10.0


def colour_range_um(recipe: Recipe | None) -> float:
    """The deviation at each end of the colours: the tightest tolerance on a single flank."""
    return _tightest_um(recipe, "f_p_um", "F_alpha_um", "F_beta_um", "topography_um")


def transmission_span_um(recipe: Recipe) -> float:
    """The least height of the chart."""
    return _tightest_um(recipe, "F_is_um", otherwise=_tightest_um(recipe, "f_is_um"))


def _tightest_um(recipe: Recipe | None, *names: str, otherwise: float = _UNTOLERANCED_UM) -> float:
    if recipe is None:
        return otherwise
    stated = recipe.tolerances
    limits = [limit for name in names for side in SIDES for limit in stated.limits_of(name, side)]
    if stated.classes:
        of_class = required_tolerances_um(recipe)
        limits += [of_class[name] for name in names if name in of_class]
    return min((limit for limit in limits if not isinstance(limit, Limits)), default=otherwise)
