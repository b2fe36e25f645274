"""Small results of the published shape, for tests of what stores and exports them."""

from support.clouds import PINION

SYMMETRY = "symmetry.left.value_um"


def make_result(symmetry_um=12.5, *, part_id="A-1", name="Pinion 27", upper=50.0, verdict="pass"):
    check = {"path": SYMMETRY, "upper": upper, "uncertainty": 4.2, "unit": "µm", "verdict": verdict}
    return {
        "schema": "hgear_inspect/result/1",
        "verdict": verdict,
        "part_id": part_id,
        "evaluated_at": "2026-03-04T10:20:30.000+00:00",
        "software_version": "0.1.0",
        "recipe": {"name": name, "gear": PINION},
        "checks": [check if symmetry_um is None else check | {"value": symmetry_um}],
        "iso1328": {"upper": {"left": {"f_Halpha_um": -3.25}}},
        "not_evaluated": {},
        "warnings": [],
    }


def largest_change_um(result, other):
    """A value that one leaves out, as it does a budget's term of 0, counts as 0."""
    ours, theirs = _lengths_um(result), _lengths_um(other)
    return max(abs(ours.get(path, 0) - theirs.get(path, 0)) for path in ours | theirs)


def _lengths_um(node, path=""):
    """Every value in µm, by path; not the traces and orders, whose choice may hang on a tie."""
    if path.endswith(".terms"):
        node = {term["source"]: term for term in node}
    if isinstance(node, dict | list):
        items = node.items() if isinstance(node, dict) else enumerate(node)
        return {
            found: value
            for key, child in items
            if key not in ("traces", "orders", "worst_tooth")
            for found, value in _lengths_um(child, f"{path}.{key}").items()
        }
    return {path: node} if "_um" in path and isinstance(node, float) else {}
