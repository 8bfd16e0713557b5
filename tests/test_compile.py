import os
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from graphfuse import _compile

CALLEE = "from graphfuse._compile import kernel\n@kernel\ndef answer():\n    return {}\n"
CALLER = """
from callee import answer, kernel
@kernel
def ask():
    return answer()
print(ask())
"""


@pytest.mark.parametrize("callee", [CALLEE, "from graphfuse._compile import kernel\nanswer = {}\n"])
def test_a_changed_callee_or_constant_is_not_run_from_the_cache(callee, tmp_path):
    caller = CALLER if "@kernel" in callee else CALLER.replace("answer()", "answer")
    (tmp_path / "caller.py").write_text(caller)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for answer in (1, 22):
        (tmp_path / "callee.py").write_text(callee.format(answer))
        printed = subprocess.check_output([sys.executable, tmp_path / "caller.py"], env=environment)
        assert int(printed) == answer


def test_with_nowhere_to_cache_it_still_runs_and_says_what_to_set(monkeypatch, capsys):
    def njit(cache=False, **options):
        if cache:
            raise RuntimeError("cannot cache function: no locator available")
        return numba.njit(**options)

    monkeypatch.setattr(_compile, "numba", SimpleNamespace(njit=njit))
    monkeypatch.setattr(_compile, "_NOTICE", _compile._CompilationNotice())
    with _compile.announce_compilation(None):
        assert _compile.kernel(lambda: 7)() == 7
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_numba_without_the_private_options_still_compiles(monkeypatch):
    assert set(_compile._private_options()) == {"_nrt", "no_cfunc_wrapper"}
    monkeypatch.setattr("numba.core.cpu.CPUTargetOptions", object)
    assert _compile._private_options() == {}

    @_compile.kernel
    def total(values):
        return values[0] + values[1]

    assert total(np.array([1.0, 2.0])) == 3
