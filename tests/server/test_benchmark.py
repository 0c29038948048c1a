from benchmarks import editor


def test_the_editor_benchmark_times_every_keystroke(tmp_path):
    times = editor.session(40, "cm-complete", tmp_path)
    assert {name: len(own) for name, own in times.items()} == {
        "open": 1,
        **dict.fromkeys(editor.AFTER_A_PAUSE, len(editor.TYPED) // 20),
        **dict.fromkeys(("keystroke", "completion", "hover"), len(editor.TYPED)),
    }
