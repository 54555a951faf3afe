import json
import math
import os
import signal

import numpy as np
import pytest
from conftest import ROOT

import kaskad
from kaskad import Stage, Sweep, sweep

SHORT = {"waveform.frame_bytes": 50, "channel.profile": "awgn"}
FLAGS = ["--set", "waveform.frame_bytes=50", "--set", "channel.profile=awgn"]


def test_counts_are_those_of_the_command_on_any_threads(command):
    points = json.loads(command("sweep", "ofdm", *FLAGS, "--snr", "-1,0", "--max-frames", 100, "--json"))[
        "points"
    ]
    for threads in (1, 3):
        result = sweep("ofdm", SHORT, snr_db=np.array([0, -1], np.float16), max_frames=1e2, threads=threads)
        for name in ["snr_db", "frame_errors", "bit_errors", "fer_high", "goodput_bits_per_second"]:
            assert result[name].tolist() == [point[name] for point in points]
    assert 0 < result.frame_errors[1] < 100 and "AWGN" in repr(result)


def test_the_snr_needed_is_that_of_the_closed_form():
    sizes = np.array([10, 100])
    result = sweep("papers/uncoded", vary={"waveform.frame_bytes": sizes}, target_fer=0.1)
    needed = result.needed
    assert needed["waveform.frame_bytes"].tolist() == [10, 100] and set(needed.status) == {"found"}
    for size, low, high in zip(sizes, needed.ebn0_db_low, needed.ebn0_db_high, strict=True):
        fers = [1 - (1 - math.erfc(10 ** (db / 20)) / 2) ** (8 * size) for db in (high, low)]
        assert fers[0] < 0.1 < fers[1] and high - low < 0.5
    assert [set(curve["waveform.frame_bytes"]) for curve in result.curves] == [{10}, {100}]


def test_a_stage_that_changes_nothing_keeps_the_counts_and_a_slicer_loses():
    def run(stages):
        return sweep("ofdm", SHORT, snr_db=0.5, max_frames=100, stages=stages)

    plain = run([])
    assert np.array_equal(run(Stage(lambda llrs, _: llrs, after="equalise")).bit_errors, plain.bit_errors)
    assert run(Stage(lambda llrs, _: 2 * np.sign(llrs), after="equalise")).fer_low > plain.fer_high


def test_an_exception_or_an_interrupt_ends_an_endless_sweep():
    with pytest.raises(ZeroDivisionError):
        sweep("ofdm", snr_db=30, max_frames=1e12, stages=Stage(lambda *_: 1 // 0, after="equalise"))
    signals = [signal.SIGINT]
    interrupt = Stage(lambda *_: os.kill(os.getpid(), signals.pop()) if signals else None, after="equalise")
    with pytest.raises(KeyboardInterrupt):
        sweep("ofdm", snr_db=30, max_frames=1e12, stages=interrupt, threads=1)


def test_the_command_plots_a_saved_sweep_but_never_resumes_one_with_a_stage(command, tmp_path):
    result = sweep(
        "ofdm", SHORT, snr_db=0, max_frames=10, label="mine", stages=Stage(lambda *_: None, after="map")
    )
    result.save(tmp_path / "own.json")
    assert "mine" in command("merge", "own.json", "--plot", "own.svg")
    assert "stages" in command("sweep", "ofdm", *FLAGS, "--snr", 0, "-o", "own.json", status=2)
    assert repr(Sweep.load(tmp_path / "own.json")) == repr(result)
    stored = ROOT / "tests/stored/v1/sweep.json"
    assert Sweep.load(stored).frames.tolist() == [
        point["frames"] for point in json.loads(stored.read_text())["points"]
    ]


def test_a_key_with_no_effect_warns():
    with pytest.warns(kaskad.KaskadWarning, match="channel.fading = false"):
        sweep(
            "apsk", {"channel.profile": "flat"}, vary={"channel.doppler_hz": [3000]}, snr_db=20, max_frames=1
        )
    with pytest.warns(kaskad.KaskadWarning, match="snr_db"):
        sweep("ofdm", {"channel.snr_db": 3}, snr_db=20, max_frames=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "points"),
        ({"snr_db": []}, "1 to 1000 points"),
        ({"snr_db": 1, "ebn0_db": 1}, "not both"),
        ({"snr_db": 1, "vary": {"waveform.fft_size": [64, 65]}}, "fft_size"),
        ({"snr_db": 1, "vary": {"waveform.prefix": range(10**12)}}, "use fewer"),
        ({"target_fer": 0}, "target"),
        (
            {"snr_db": 1, "settings": {"level": "symbols"}, "stages": Stage(print, after="map")},
            "level='samples'",
        ),
    ],
)
def test_a_bad_request_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        sweep("ofdm", **arguments)
