import sys

import pytest

from support import ROOT
from support.tables import rows_of


def test_a_release_and_greedy_plan_the_same_files(cli, tmp_path):
    (tmp_path / "2-in-4-k1.csv").write_text("id,x,y\na,0,0\nb,3.5,0\n")
    (tmp_path / "500-in-4-k1.csv").write_text("past --most, so never read")
    code, out, _ = cli("bench", "sparse", "--folder", tmp_path, "--most", 9, "--release", ROOT)
    relays, bound, _, old_relays, _, _, ratio, greedy, _ = rows_of(out)["2, 4, 1"]
    assert (code, relays, bound, old_relays, greedy) == (0, "3", "3", "3", "3")
    assert float(ratio) > 0


def test_a_release_whose_plan_does_not_hold_is_never_counted(cli, tmp_path):
    release = tmp_path / "release"
    release.write_text(
        f"#!{sys.executable}\nimport sys\nsys.path.insert(0, {str(ROOT)!r})\n"
        "from sensor_repair.cli.main import main\n"
        "main([*sys.argv[1:], '--range', '9'])\n"
    )
    release.chmod(0o755)
    code, _, err = cli("bench", "sparse", "--quick", "--release", release)
    assert code == 1 and "release for" in err and "failed verification" in err


@pytest.mark.parametrize(
    ("flag", "cause"), [("--release", "neither a checkout"), ("--folder", "no file named like")]
)
def test_an_empty_folder_is_refused(cli, tmp_path, flag, cause):
    code, _, err = cli("bench", "sparse", flag, tmp_path)
    assert code == 2 and cause in err
