import re
import shlex
from pathlib import Path

MANUAL = (Path(__file__).parents[2] / "docs" / "explaining.md").read_text(encoding="utf-8")


def test_the_examples_print_what_the_manual_shows(bank, cli):
    examples = re.findall(r"```console\n\$ cqalang (.*)\n((?s:.*?))```", MANUAL)
    assert len(examples) == MANUAL.count("```console")
    for command, shown in examples:
        assert cli(*shlex.split(command)) == (0, shown, "")
