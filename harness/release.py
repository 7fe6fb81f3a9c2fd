"""Earlier releases, unpacked from git, to measure against and to upgrade from."""

import io
import pickle
import subprocess
import sys
import tarfile
from pathlib import Path

FIRST_RELEASE = "6b0f7f1"
SECOND_RELEASE = "6b616ba"
LAST_RELEASE = "c7a9f9e"
ROOT = Path(__file__).parents[1]


def unpack_release(folder, commit):
    """Python that runs in `folder` then imports that release. None where the checkout has no history."""
    archive = subprocess.run(["git", "archive", commit, "pcid_monitor", "benchmarks"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def evaluate_in(folder, module, expression, given):
    """The value of `expression`, in that release's `module`, with the name `given` set. Both must pickle plainly."""
    code = (
        f"import pickle, sys; from {module} import *; given = pickle.load(sys.stdin.buffer); "
        f"pickle.dump({expression}, sys.stdout.buffer)"
    )
    return pickle.loads(subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(given), cwd=folder))
