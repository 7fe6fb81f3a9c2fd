"""Has a child process compile the kernels, because the compiler never gives its memory back."""

import logging
import subprocess
import sys
from contextlib import suppress

from pcid_monitor.monitor.warm_up import warm_up
from pcid_monitor.pcid.jit import PACKAGE, NotCached, only_from_cache

log = logging.getLogger(__name__)


def load_kernels() -> None:
    """Loads the kernels from the cache. A child compiles any that are missing, and what it leaves is compiled here."""
    with suppress(NotCached), only_from_cache():
        warm_up()
        return
    log.info("compiling the kernels, which takes up to a minute")
    with suppress(OSError):  # From that folder, the child imports this very package.
        subprocess.run([sys.executable, "-m", warm_up.__module__], cwd=PACKAGE.parent, capture_output=True)
    warm_up()
