"""A receiver's speed from Python beside that of `kaskad rx`, and on two threads beside one.

    cargo build --release && pip install ./python && python python/benches/beside_command.py

The command decodes a cf32 file on one thread, and is timed as a whole process, less its time on an empty file.
Python decodes the same file, and the same samples as an array. Two commands at once show what the machine
allows two threads. The figures are medians of the ratios within alternating runs.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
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


def twice(work: Callable[[], object]) -> None:
    """Makes the same call on two threads at once."""
    with ThreadPoolExecutor(2) as pool:
        for call in [pool.submit(work) for _ in range(2)]:
            call.result()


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

    samples = np.fromfile(heard, np.complex64)

    def check(packets: Iterable[kaskad.Packet]) -> None:
        assert sum(len(packet.payload) for packet in packets) == len(data)

    def from_file() -> None:
        check(kaskad.Recording(heard, name).packets())

    def from_array() -> None:
        check(kaskad.Receiver(name).finish(samples))

    rounds, rx = [], partial(run, "rx", name, "--from", heard)
    for _ in range(ROUNDS):
        start_up = seconds(partial(run, "rx", name, "--from", empty, check=False))
        command, file, array = seconds(rx), seconds(from_file), seconds(from_array)
        gains = 2 * array / seconds(partial(twice, from_array)), 2 * command / seconds(partial(twice, rx))
        rounds.append((command - start_up, (command - start_up) / file, (command - start_up) / array, *gains))
    command, file, array, threads, processes = map(statistics.median, zip(*rounds, strict=True))
    rate = samples.size / flowgraph.receive_antennas / command / 1e6
    print(f"{name:12}{rate:14.1f}{file:11.0%}{array:12.0%}{threads:13.2f}{processes:14.2f}", flush=True)


if __name__ == "__main__":
    print(" " * 14 + "Command MS/s  Recording  From array  Two threads  Two commands")
    with tempfile.TemporaryDirectory() as scratch:
        for built_in in SAMPLES:
            measure(built_in, Path(scratch))
