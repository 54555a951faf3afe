"""The same sweeps in Kaskad and in Sionna: their error rates, and how long they take on all cores.

    pip install ./python sionna-no-rt scipy && python python/benches/beside_sionna.py

Both send the 5G LDPC code with 20 iterations at most, and know the channel. TDL-C is drawn once a frame, on
the 832 subcarriers of `ofdm` at 30 kHz. Sionna keeps its defaults: exact LLRs and flooding sum-product.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.stats import binomtest
from sionna.phy import config
from sionna.phy.channel import AWGN, cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import TDL
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper

import kaskad

SPACING_HZ, DELAY_SPREAD_NS, ITERATIONS, BATCH = 30e3, 300, 20, 50
FREQUENCIES_HZ = SPACING_HZ * np.r_[-416:0, 1:417]


@dataclass
class Case:
    """One sweep. Its SNR is Es/N0."""

    title: str
    data_bits: int
    coded_bits: int
    symbol_bits: int
    profile: str
    snr_db: list[float]
    frames: int


CASES = [
    Case("LDPC (2048, 1024), QPSK, AWGN", 1024, 2048, 2, "awgn", [0.75, 1.0, 1.25, 1.5, 1.75], 1000),
    Case("LDPC (3328, 1664), 16-QAM, TDL-C", 1664, 3328, 4, "tdl-c", [6, 8, 10, 12, 14], 1000),
    Case("No code, 1664 bits, QPSK, TDL-C", 1664, 1664, 2, "tdl-c", [15, 20, 25, 30, 35], 10_000),
]


def ours(case: Case) -> list[int]:
    """The frames that Kaskad loses at each point."""
    waveform: dict[str, object] = {
        "kind": "ofdm",
        "modulation": {2: "qpsk", 4: "qam16"}[case.symbol_bits],
        "frame_bytes": case.data_bits // 8,
        "code_rate": case.data_bits / case.coded_bits,
    }
    channel: dict[str, object] = {"profile": case.profile}
    if case.data_bits < case.coded_bits:
        waveform["max_iterations"] = ITERATIONS
    if case.profile != "awgn":
        waveform["fft_size"], channel["delay_spread_ns"] = 1024, DELAY_SPREAD_NS
    settings = {
        "level": "symbols",
        "sample_rate": 1024 * SPACING_HZ,
        "waveform": waveform,
        "channel": channel,
    }
    result = kaskad.sweep(
        kaskad.Flowgraph.parse("version = 2", settings), snr_db=case.snr_db, max_frames=case.frames
    )
    return list(result.frame_errors)


@torch.no_grad()  # type: ignore[untyped-decorator]
def theirs(case: Case) -> list[int]:
    """The frames that Sionna loses at each point."""
    source, add_noise, is_coded = BinarySource(), AWGN(), case.data_bits < case.coded_bits
    mapper, demapper = Mapper("qam", case.symbol_bits), Demapper("app", "qam", case.symbol_bits)
    tdl, frequencies = (
        TDL("C", DELAY_SPREAD_NS * 1e-9, 3.5e9),
        torch.tensor(FREQUENCIES_HZ, dtype=torch.float32),
    )
    if is_coded:
        encoder = LDPC5GEncoder(case.data_bits, case.coded_bits, num_bits_per_symbol=case.symbol_bits)
        decoder = LDPC5GDecoder(encoder, num_iter=ITERATIONS)

    def lost(noise_power: float) -> int:
        bits = source([BATCH, case.data_bits])
        sent = mapper(encoder(bits) if is_coded else bits)
        gains = torch.ones_like(sent)
        if case.profile != "awgn":
            gains = cir_to_ofdm_channel(frequencies, *tdl(BATCH, 1, SPACING_HZ)).reshape(sent.shape)
        llrs = demapper(add_noise(gains * sent, noise_power) / gains, noise_power / gains.abs() ** 2)
        return int(((decoder(llrs) if is_coded else llrs > 0) != bits).any(1).sum())

    return [sum(lost(10 ** (-db / 10)) for _ in range(case.frames // BATCH)) for db in case.snr_db]


def main() -> None:
    """Prints each point's frame error rates with their 95% intervals, and each sweep's times."""
    config.seed = 1
    for case in CASES:
        counts, seconds = [], []
        for run in (ours, theirs):
            run(replace(case, frames=BATCH))
            start = time.perf_counter()
            counts.append(run(case))
            seconds.append(time.perf_counter() - start)
        print(f"\n{case.title}, {case.frames} frames a point\nEs/N0  {'Kaskad':28}{'Sionna':28}")
        for db, *pair in zip(case.snr_db, *counts, strict=True):
            own, peer = ends = [binomtest(int(errors), case.frames).proportion_ci() for errors in pair]
            cells = [
                f"{n / case.frames:.4f} ({e.low:.4f} to {e.high:.4f})   "
                for n, e in zip(pair, ends, strict=True)
            ]
            verdict = "better" if own.high < peer.low else "worse" if own.low > peer.high else "agree"
            print(f"{db:5}  {''.join(cells)}{verdict}")
        print(f"{seconds[0]:.3f} s against {seconds[1]:.1f} s: {seconds[1] / seconds[0]:.0f} times as fast")


if __name__ == "__main__":
    main()
