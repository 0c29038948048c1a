import gc

import pytest

from cqalang.engine.garbage import collecting_rarely


def test_the_callers_pace_comes_back_even_after_an_error():
    before = gc.get_threshold()
    with pytest.raises(KeyError), collecting_rarely():
        with collecting_rarely():
            pass
        assert gc.get_threshold()[0] > before[0]
        raise KeyError
    assert gc.get_threshold() == before
