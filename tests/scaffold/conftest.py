from pathlib import Path

import pytest

from cqalang.cli.main import main
from cqalang.project import load_file
from cqalang.syntax.formatter import format_text


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def init():
    """Runs the command, and gives the text of a spec that is clean and formatted."""

    def run(*inputs, output="spec.cqa"):
        assert main(["init", *inputs, "-o", output, "--force"]) == 0
        text = Path(output).read_text(encoding="utf-8")
        assert [d.message for d in load_file(output).diagnostics] == []
        assert format_text(text) == text
        return text

    return run


@pytest.fixture
def refusal(cli):
    def run(*words):
        status, out, err = cli("init", *words)
        assert out == ""
        return status, err

    return run
