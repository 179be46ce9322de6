"""A verdict that is absurd for the range never comes without a word."""

import warnings

import numpy as np
import pytest

from sensor_repair import InputError, InputWarning
from sensor_repair.formats.plausibility import check_plausible
from support.truth import network_of

GRID = np.array([(x, y) for x in range(5) for y in range(5)], float)


@pytest.mark.parametrize(
    ("points", "told"),
    [
        (GRID / 1000, "whole site is 0.0057 m across"),
        ([*GRID / 1000, (3, 3)], "most radios are within"),
        (GRID * 100, "gap between neighbouring radios is 100 m, 50 times"),
        ([*GRID, (5000, 0)], "far from all the rest"),
        (GRID[:1], "only one radio"),
    ],
)
def test_an_absurd_scale_is_told_either_way(points, told):
    with pytest.warns(InputWarning, match=told):
        check_plausible(network_of(points), 2.0)


@pytest.mark.parametrize("points", [GRID / 10, GRID * 20, [*GRID, *GRID + 500], [(0, 0), (50, 0)]])
def test_a_dense_or_a_sparse_site_is_not_absurd(points):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        check_plausible(network_of(points), 2.0)
    assert not told


def test_a_file_with_no_radios_is_no_network():
    with pytest.raises(InputError, match=r"site\.kml: no radios"):
        check_plausible(network_of([]), 2.0, "site.kml")


@pytest.mark.parametrize("command", ["check", "plan"])
def test_both_commands_are_guarded(cli, tmp_path, command):
    (path := tmp_path / "motes.csv").write_text("id,x,y\n")
    assert cli(command, path, "--range", 500, "-k", 1)[0] == 2
    path.write_text("id,x,y\na,0,0\nb,1,1")
    code, _, errors = cli(command, path, "--range", 500, "-k", 1)
    assert code == 0 and "under a hundredth" in errors
