"""The first release, unpacked from git, to measure against and to upgrade from."""

import io
import subprocess
import tarfile
from pathlib import Path

RELEASE = "6b0f7f1"
ROOT = Path(__file__).parents[1]


def unpack_release(folder):
    """Python that runs in `folder` then imports that release. None where the checkout has no history."""
    archive = subprocess.run(["git", "archive", RELEASE, "pcid_monitor", "benchmarks"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
