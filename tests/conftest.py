import shutil
from pathlib import Path

import pytest

from cqalang.cli.main import main


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, output and messages.

    `spec` is saved as a.cqa first.
    """
    monkeypatch.chdir(tmp_path)

    def call(*words, spec=None):
        if spec is not None:
            Path("a.cqa").write_text(spec, encoding="utf-8")
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit:
            status = exit.code
        return (status, *capfd.readouterr())

    return call


@pytest.fixture
def bank(tmp_path, monkeypatch):
    """The example, in the current folder."""
    shutil.copytree(Path(__file__).parents[1] / "examples" / "bank", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return "bank.cqa"
