"""A receiver's speed from Python beside that of `kaskad rx`, and on two threads beside one.

    cargo build --release && pip install ./python && python python/benches/beside_command.py

The command decodes a cf32 file on one thread, and is timed as a process, less its time on an empty file.
Python decodes the same file, and the same samples as an array. Two commands at once show what the machine
allows two threads. Each time is the best of alternating runs, since a shared host slows a core now and then.
The median of the two threads' gain shows how often it did.
"""

import random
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

    rx, idle = (
        partial(run, "rx", name, "--from", heard),
        partial(run, "rx", name, "--from", empty, check=False),
    )
    works: list[Callable[[], object]] = [idle, rx, from_file, from_array]
    works += [partial(twice, from_array), partial(twice, rx)]
    times = np.array([[seconds(work) for work in works] for _ in range(ROUNDS)])
    start_up, whole, file, array, two_arrays, two_wholes = times.min(axis=0)
    command, usual = whole - start_up, np.median(2 * times[:, 3] / times[:, 4])
    rate = samples.size / flowgraph.receive_antennas / command / 1e6
    shares = f"{command / file:11.0%}{command / array:12.0%}"
    gains = f"{2 * array / two_arrays:13.2f}{usual:8.2f}{2 * whole / two_wholes:14.2f}"
    print(f"{name:12}{rate:14.1f}{shares}{gains}", flush=True)


if __name__ == "__main__":
    print(" " * 14 + "Command MS/s  Recording  From array  Two threads  Median  Two commands")
    with tempfile.TemporaryDirectory() as scratch:
        for built_in in SAMPLES:
            measure(built_in, Path(scratch))
