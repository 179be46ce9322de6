"""Fixtures of the commands' tests."""

import pytest


@pytest.fixture
def save(tmp_path):
    def write(text, name="motes.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write
