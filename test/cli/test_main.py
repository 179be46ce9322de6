"""Exit 1 is a verdict on the network, so no mishap may end with it."""

import subprocess
import sys

import pytest

from sensor_repair.cli.main import main


@pytest.fixture
def motes(tmp_path):
    (tmp_path / "motes.csv").write_text("id,x,y\na,0,0\nb,1,0\n")
    return tmp_path / "motes.csv"


@pytest.mark.parametrize(
    ("mishap", "expected", "words"),
    [(MemoryError, 2, "out of memory"), (ZeroDivisionError, 70, "internal fault")],
)
def test_a_mishap_is_no_verdict(capsys, motes, monkeypatch, mishap, expected, words):
    def fail(*_):
        raise mishap

    monkeypatch.setattr("sensor_repair.cli.check.run", fail)
    code = main(["check", str(motes), "--range", "2", "-k", "1"])
    output, errors = capsys.readouterr()
    assert (code, output) == (expected, "") and words in errors


def test_really_running_out_of_memory_is_told_in_one_line(tmp_path):
    crowd = tmp_path / "crowd.csv"
    crowd.write_text("id,x,y\n" + "".join(f"m{n},{n % 75},{n // 75}\n" for n in range(6000)))
    script = (
        "import re, resource, sys; import sensor_repair.cli.check, sensor_repair.cli.main as cli; "
        r"used = int(re.search(r'VmSize:\s*(\d+)', open('/proc/self/status').read())[1]) * 1024; "
        "resource.setrlimit(resource.RLIMIT_AS, (used + 2**27,) * 2); sys.exit(cli.main())"
    )
    words = [sys.executable, "-c", script, "check", crowd, "--range", "100", "-k", "2"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "out of memory" in done.stderr
