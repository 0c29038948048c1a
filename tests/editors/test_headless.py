"""The set-ups in editors/, in the real editors, against the `cqalang` on the PATH."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
COMMANDS = {
    "neovim": [
        *("nvim", "--headless", "--clean", "-n"),
        *("--cmd", f"set runtimepath+={ROOT}/editors/neovim"),
        *("-c", f"luafile {HERE}/neovim.lua"),
    ],
    "emacs": ["emacs", "--batch", "-L", f"{ROOT}/editors/emacs", "-l", f"{HERE}/emacs.el"],
}


@pytest.mark.editors
@pytest.mark.parametrize("editor", COMMANDS)
def test_diagnostics_hover_and_a_run_of_an_unsaved_query(editor, tmp_path):
    bank = shutil.copytree(ROOT / "examples/bank", tmp_path / "bank")
    folders = dict.fromkeys(("XDG_STATE_HOME", "XDG_CACHE_HOME", "TMPDIR"), str(tmp_path))
    done = subprocess.run(
        COMMANDS[editor],
        cwd=bank,
        env={**os.environ, **folders},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads((bank / "seen.json").read_text(encoding="utf-8"))
    assert "failure" not in seen, done.stderr
    assert "comment" in seen["comment"].lower()
    assert "`ee`" in seen["diagnostic"]
    assert "foreign key" in seen["hover"].lower()
    certain, withheld = seen["answers"].split("Withheld")
    assert "1 certain answer, 4 withheld" in certain
    assert "mary" in certain
    assert withheld.split()[-4:] == ["ann", "john", "rose", "willy"]
