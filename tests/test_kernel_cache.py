"""Compiled kernels are cached, but never outlive a change to what they were compiled from."""

import shutil
import subprocess
import sys

from pcid_monitor.pcid.jit import PACKAGE


def test_a_constant_edited_in_tuning_takes_effect_on_the_next_run(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    tuning = package / "monitor/confirmation/tuning.py"

    def run_a_kernel():
        code = "from pcid_monitor.monitor.confirmation.gain import later_half; print(later_half(0))"
        return int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path))

    assert run_a_kernel() == 4
    tuning.write_text(tuning.read_text().replace("SHORTEST_SUFFIX = 4", "SHORTEST_SUFFIX = 40"))
    assert run_a_kernel() == 40
