import os
import subprocess
import sys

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
