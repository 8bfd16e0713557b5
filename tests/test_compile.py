import os
import subprocess
import sys
from types import SimpleNamespace

import numba

from graphfuse import _compile

CALLEE = "from graphfuse._compile import kernel\n@kernel\ndef answer():\n    return {}\n"
CALLER = """
from callee import answer, kernel
@kernel
def ask():
    return answer()
print(ask())
"""


def test_an_upgrade_does_not_run_the_last_release_from_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (record := tmp_path / "graphfuse-0.dist-info").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for release in (1, 22):
        (record / "METADATA").write_text(f"Name: graphfuse\nVersion: {release}\n")
        (tmp_path / "callee.py").write_text(CALLEE.format(release))
        printed = subprocess.check_output([sys.executable, tmp_path / "caller.py"], env=environment)
        assert int(printed) == release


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
