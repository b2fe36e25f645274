import os
from argparse import Namespace

import pytest

from hgear_inspect.cell.discovery import discovery_range
from hgear_inspect.cell.environment import DISCOVERY_RANGE, NETWORK_VARIABLES
from hgear_inspect.cli.diagnosis.install import check_ros
from hgear_inspect.errors import InputError


def test_the_range_is_loopback_unless_one_is_chosen():
    assert discovery_range({}) == discovery_range({DISCOVERY_RANGE: ""}) == "LOCALHOST"
    assert discovery_range({DISCOVERY_RANGE: "SUBNET"}) == "SUBNET"
    assert discovery_range({DISCOVERY_RANGE: "SUBNET"}, "localhost") == "LOCALHOST"
    with pytest.raises(InputError, match="discovery_range must be one of"):
        discovery_range({}, "loopback")


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({}, None),
        ({DISCOVERY_RANGE: "SUBNET"}, "is SUBNET (a sourced ROS 2"),
        ({"ROS_STATIC_PEERS": "127.0.0.1"}, "ROS_STATIC_PEERS is set"),
    ],
)
def test_doctor_warns_of_a_cell_that_is_open_to_the_network(monkeypatch, variables, cause):
    kept = {k: v for k, v in os.environ.items() if k not in (DISCOVERY_RANGE, *NETWORK_VARIABLES)}
    monkeypatch.setattr(os, "environ", kept | variables)
    found, *warnings = check_ros(Namespace())
    assert found.level == "ok"
    assert [cause in warning.text for warning in warnings] == ([True] if cause else [])
