import platform
import subprocess
import sys

import pytest

SCRIPT = """
import resource, sys
from raysleep.training.process import keep_freed_memory
if sys.argv[1] == "keep":
    keep_freed_memory()
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    blocks = [b"x" * 2**23 for _ in range(8)]
    del blocks
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has the setting")
def test_freed_memory_is_reused_without_page_faults():
    kept, plain = (
        int(subprocess.check_output([sys.executable, "-c", SCRIPT, word]))
        for word in ("keep", "plain")
    )
    assert kept < plain / 4
