import shutil
from pathlib import Path

import pytest

from cqalang.cli.main import main


@pytest.fixture
def bank(tmp_path, monkeypatch):
    """The example, in the current folder."""
    shutil.copytree(Path(__file__).parents[2] / "examples" / "bank", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return "bank.cqa"


@pytest.fixture
def cli(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
