import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def noise(rng):
    """Circular Gaussian numbers of this shape and power."""
    return lambda shape, power=1.0: (
        np.sqrt(power / 2) * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    )


@pytest.fixture
def command(tmp_path):
    """Runs the command that `cargo test` has built, in the test's folder, and gives its output."""
    program = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "debug" / "kaskad"
    assert program.exists(), "these tests compare with the command; run `cargo build` first"

    def run(*words, status=0):
        done = subprocess.run([program, *map(str, words)], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout if status == 0 else done.stderr

    return run
