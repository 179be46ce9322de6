"""No CSV that we write holds a formula, whatever the ids are."""

import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_repair.formats.files import csv_text, without_formula_marks
from support import ROOT


@given(st.text('=+-@;\t\n" a1\uff1d', min_size=1), st.sampled_from(",;\t"))
def test_no_cell_starts_a_formula_whichever_separator_is_assumed(name, separator):
    text = csv_text([["a", name]])
    for cell in (
        cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row
    ):
        assert not re.match(r"\s*[-+=@\uff1d]", cell) or re.fullmatch(r"-1+", cell)
    assert without_formula_marks(next(csv.reader(io.StringIO(text)))[1]) == name


@pytest.mark.parametrize("cell", ["12", "-3.50", "-1e-05", "!a1b2", "north; south", "m-1"])
def test_plain_ids_and_numbers_are_written_as_they_are(cell):
    assert csv_text([[cell, -2.5, None]]) == f"{cell},-2.5,\n"


def test_links_marks_an_id_that_is_a_formula(cli, tmp_path):
    (tmp_path / "motes.csv").write_text("id,x,y\n=1+1,0,0\n7,50,0\n")
    _, table, _ = cli("links", tmp_path / "motes.csv", "--radio", ROOT / "examples/lora.yaml")
    assert table.splitlines()[1].startswith("'=1+1,7,")


def test_there_is_one_writer():
    files = (ROOT / "sensor_repair").rglob("*.py")
    writers = [file.name for file in files if re.search(r"csv\.\w*[wW]riter", file.read_text())]
    assert writers == ["files.py"]
