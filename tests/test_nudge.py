import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import conftest
from examples.common import kuramoto, systems
print(systems.trajectory(systems.lorenz, [-8, 8, 27], 1, 40)[-1, 2])
print(kuramoto.snapshots(1000, length=22.0, points=48)[-1, 0])
"""


@pytest.mark.slow
def test_the_nudge_changes_chaotic_paths():
    def ends(nudge):
        options = {"env": os.environ | {"SILAS_NUDGE": nudge}, "cwd": Path(__file__).parents[1]}
        return map(
            float, subprocess.check_output([sys.executable, "-c", SCRIPT], **options).split()
        )

    assert min(abs(a - b) for a, b in zip(ends("0"), ends("1e-9"), strict=True)) > 1e-6
