import platform
import subprocess
import sys

import pytest

HEAPS_AFTER_A_THREAD = """
import ctypes, threading
(thread := threading.Thread(target=bytes, args=[10_000])).start()
thread.join()
ctypes.CDLL(None).malloc_stats()
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other C libraries have no heap for each thread")
@pytest.mark.parametrize(("start", "heaps"), [("", 2), ("share_one_heap()", 1)])
def test_a_thread_gets_no_heap_of_its_own_once_one_is_shared(start, heaps):
    program = f"from pcid_monitor.support.memory import share_one_heap\n{start}{HEAPS_AFTER_A_THREAD}"
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env={}, check=True)
    assert ended.stderr.count("Arena ") == heaps
