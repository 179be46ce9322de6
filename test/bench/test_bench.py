import pytest

from sensor_repair.bench import checking
from sensor_repair.bench.comparison import suite_cases
from sensor_repair.bench.experiments import COMPARED
from sensor_repair.bench.tables import figure, markdown_table
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.placement.problem import Placement
from support.tables import rows_of


def suite_in(folder, index="file,range,k\ngap.csv,2,1\n"):
    (folder / "gap.csv").write_text("id,x,y\na,0,0\nb,4,0\n")
    (folder / "reference.csv").write_text(index)
    return folder


@pytest.mark.ros
def test_one_run_prints_every_part(cli):
    code, out, _ = cli("bench", "--quick")
    assert code == 0
    _, algorithms, check, routes, greedy, growth, live = map(rows_of, out.split("###"))
    assert all(int(algorithms[f"`{name}`"][0]) > 0 for name in COMPARED)
    assert check["`networkx.node_connectivity`"][2] == check["`sensor_repair.check`"][2] == "3"
    assert check["the `check` command"][1] == "1,000"
    assert 0 < int(routes["60"][5]) <= int(routes["60"][4]) and int(routes["60"][1]) > 0
    for sizes in (greedy, growth):
        assert float(sizes["100"][3]) > 0
        assert 20 < int(sizes["100"][5]) < 2048
    assert live["state machine"][0] == live["`planner_node`, over DDS"][0] != "0"


def test_a_suite_may_be_saved_by_a_spreadsheet(tmp_path):
    ((network, requirement),) = suite_cases(suite_in(tmp_path, "K;File;Range\n2;gap.csv;1,5\n;;\n"))
    assert (len(network), requirement.k, requirement.radio_range) == (2, 2, 1.5)


def test_a_plan_that_does_not_hold_is_never_counted(cli, monkeypatch):
    monkeypatch.setitem(ALGORITHMS, "best", lambda problem, _: Placement(problem.points[:1]))
    code, _, err = cli("bench", "--quick", "--only", "algorithms")
    assert code == 1
    assert "algorithm best failed verification" in err


def test_a_suite_is_compared_under_both_guarantees(cli, tmp_path):
    code, out, _ = cli("bench", "--only", "algorithms", "--suite", suite_in(tmp_path))
    assert code == 0
    assert out.count("###") == 1
    for table in map(rows_of, out.split("Guarantee `all`")):
        assert table["`greedy`"][:2] == ["1", "1.00"]
        assert table["`best`"][-1] == "lower bound 1; 1 proven minimal"


@pytest.mark.parametrize(
    ("index", "cause"),
    [
        ("file,range,k\n", "reference.csv: lists no network"),
        ("file,k\ngap.csv,1\n", "range"),
        ("file,range,k\ngap.csv,2,1\ngap.csv,far,1\n", "line 3: range"),
        ("file,range,k\ngap.csv,2,0\n", "line 2: k must be"),
        ("file,range,k\nlost.csv,2,1\n", "lost.csv: cannot be read"),
    ],
)
def test_a_bad_suite_is_refused_with_its_line(cli, tmp_path, index, cause):
    code, out, err = cli("bench", "--suite", suite_in(tmp_path, index))
    assert (code, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--quick", "paper"], "flags go after its name"),
        (["--seed", "-1"], "seed must"),
        (["paper", "--seed", "-1"], "seed must"),
        (["--only", "check", "--suite", "."], "which --only leaves out"),
    ],
)
def test_flags_that_cannot_be_honoured_are_refused(cli, words, cause):
    code, _, err = cli("bench", *words)
    assert code == 2
    assert cause in err


def test_a_check_that_disagrees_with_networkx_gets_no_table(cli, monkeypatch):
    monkeypatch.setattr(checking, "_by_function", lambda _: (2, 1.0))
    monkeypatch.setattr(checking, "_by_command", lambda _: (2, 1.0))
    code, out, err = cli("bench", "--quick", "--only", "check")
    assert (code, rows_of(out)) == (1, {})
    assert "connectivity 2, but networkx 3" in err


def test_tables_are_markdown():
    assert markdown_table(["Name", "Count"], [["a", 12345], ["b", figure(0.01234)]]) == (
        "| Name |  Count |\n| ---- | -----: |\n| a    | 12,345 |\n| b    |  0.012 |"
    )
