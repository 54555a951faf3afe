"""A receiver's speed from Python beside that of `kaskad rx`, and on two threads beside one.

    cargo build --release && pip install ./python && python python/benches/beside_command.py

Both read the same cf32 file and decode it on one thread. The command is timed as a whole process, less its
time on an empty file. The figures are medians of the ratios within alternating runs.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import kaskad

COMMAND = sys.argv[1] if sys.argv[1:] else Path(__file__).parents[2] / "target/release/kaskad"
ROUNDS = 11
# The samples that take each receiver about a quarter of a second.
SAMPLES = {
    "ofdm": 36e6,
    "lean": 1e6,
    "adaptive": 20e6,
    "golden": 9e6,
    "apsk": 14e6,
    "noncoherent": 8e6,
    "hopping": 25e6,
}


def seconds(work: Callable[[], object]) -> float:
    """The wall time of a call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def run(*words: object, check: bool = True) -> None:
    """Runs the command."""
    subprocess.run([COMMAND, *map(str, words)], check=check, capture_output=True)


def measure(name: str, folder: Path) -> None:
    """Prints the row of one flowgraph."""
    flowgraph = kaskad.Flowgraph(name)
    data = random.Random(1).randbytes(int(SAMPLES[name] / flowgraph.sample_rate * flowgraph.bit_rate / 8))
    source, sent, heard, empty = (folder / file for file in ["data", "sent.cf32", "heard.cf32", "empty.cf32"])
    source.write_bytes(data)
    np.zeros(1000, np.complex64).tofile(empty)
    run("tx", name, "-i", source, "--to", sent)
    run("channel", name, "--from", sent, "--to", heard, "--set", "channel.profile=awgn")

    def receive() -> None:
        assert sum(len(packet.payload) for packet in kaskad.Recording(heard, name).packets()) == len(data)

    def receive_twice() -> None:
        with ThreadPoolExecutor(2) as pool:
            for work in [pool.submit(receive) for _ in range(2)]:
                work.result()

    rounds = []
    for _ in range(ROUNDS):
        start_up = seconds(partial(run, "rx", name, "--from", empty, check=False))
        command, python = seconds(partial(run, "rx", name, "--from", heard)) - start_up, seconds(receive)
        rounds.append((command, python, command / python, 2 * python / seconds(receive_twice)))
    command, python, share, gain = map(statistics.median, zip(*rounds, strict=True))
    millions = heard.stat().st_size / 8e6 / flowgraph.receive_antennas
    print(f"{name:12}{millions / command:14.1f}{millions / python:13.1f}{share:7.0%}{gain:13.2f}", flush=True)


if __name__ == "__main__":
    print(f"{'':12}{'Command MS/s':>14}{'Python MS/s':>13}{'Share':>7}{'Two threads':>13}")
    with tempfile.TemporaryDirectory() as scratch:
        for built_in in SAMPLES:
            measure(built_in, Path(scratch))
