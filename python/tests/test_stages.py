import numpy as np
import pytest

from kaskad import Channel, Flowgraph, Receiver, Stage, Transmitter, codes

DATA = bytes(range(200))
ONE_ROUND = {"waveform.codes": [{"kind": "ldpc", "rate": 0.5, "max_rounds": 1}]}
UNCODED = {"level": "samples", "waveform.modulation": "qam16"}
# Each with the stage that gives its soft bits.
DETECTORS = [
    ("ofdm", {"waveform.modulation": "qam64"}, "equalise"),
    ("ofdm", {"waveform.modulation": "bpsk"}, "equalise"),
    ("papers/uncoded", UNCODED, "equalise"),
    ("chains/diversity", {}, "equalise"),
    ("chains/apsk-ldpc", ONE_ROUND, "demap"),
    ("chains/apsk-ldpc", {"waveform.codes": [{"kind": "reed-solomon", "length": 255, "data": 223}]}, "demap"),
    ("chains/alamouti", {}, "demap"),
    ("chains/hopped", {}, "demap"),
]


def max_log(frame):
    """The LLRs of each point's bits, by brute force."""
    bits = frame.constellation.size.bit_length() - 1
    metrics = -(np.abs(frame.points[:, None] - frame.constellation) ** 2) / frame.noise_power[:, None]
    is_one = [np.arange(1 << bits) >> shift & 1 == 1 for shift in reversed(range(bits))]
    return np.stack([metrics[:, ~ones].max(1) - metrics[:, ones].max(1) for ones in is_one], 1)


def link(flowgraph, snr_db, transmit=(), **receiver):
    samples = Transmitter(flowgraph, stages=transmit).send(DATA[: flowgraph.frame_bytes])
    return Receiver(flowgraph, **receiver).finish(Channel(flowgraph, {"channel.snr_db": snr_db})(samples))


@pytest.mark.parametrize(("name", "settings", "stage"), DETECTORS)
def test_a_detector_in_numpy_stands_for_ours(name, settings, stage):
    flowgraph, frames = Flowgraph(name, settings), []

    def detector(_, frame):
        frames.append(frame)
        return max_log(frame)

    (packet,) = link(flowgraph, 20, stages=Stage(detector, replace=stage), details=True)
    expected = max_log(frames[0]).ravel()[frames[0].bit_places]
    limit = np.abs(frames[0].output).max()
    expected = expected.clip(-limit, limit)
    assert limit > 10
    assert np.allclose(frames[0].output, expected, atol=0.21) and np.allclose(
        packet.soft_bits, expected, atol=0.21
    )
    assert link(flowgraph, 20, stages=Stage(lambda _, frame: -max_log(frame), replace=stage)) == []


@pytest.mark.parametrize(
    ("name", "settings", "snr_db", "rate"),
    [("ofdm", {}, 3, 0.5), ("chains/hopped", {}, -4, 0.5), ("chains/noncoherent-ldpc", {}, 2, 0.8)],
)
def test_soft_bits_are_true_llrs_of_the_bits_that_were_sent(name, settings, snr_db, rate):
    flowgraph = Flowgraph(name, settings | {"channel.profile": "awgn"} if name == "ofdm" else settings)
    (packet,) = link(flowgraph, snr_db, details=True)
    code = codes.Ldpc(packet.soft_bits.size, 8 * (len(DATA) + 14))
    decoded = code.decode(packet.soft_bits)
    assert decoded.ok and code.rate == pytest.approx(rate, abs=0.01)
    # True LLRs predict how many of their own signs are wrong.
    wrong = np.sum((packet.soft_bits < 0) != code.encode(decoded.data))
    predicted = np.sum(1 / (1 + np.exp(np.abs(packet.soft_bits))))
    assert predicted > 20 and abs(wrong - predicted) < 0.25 * predicted + 4 * np.sqrt(predicted)


@pytest.mark.parametrize("name", ["ofdm", "lean", "apsk", "chains/alamouti"])
def test_points_lie_as_far_from_the_constellation_as_their_noise_power_says(name):
    (packet,) = link(Flowgraph(name), 20, details=True)
    errors = np.abs(packet.points[:, None] - packet.constellation).min(1) ** 2
    assert 0.5 < np.mean(errors / packet.noise_power) < 1.5


@pytest.mark.parametrize("name", ["ofdm", "adaptive", "lean"])
def test_the_channel_estimate_is_that_of_a_known_echo(name):
    receiver, samples = Receiver(name, details=True), Transmitter(name).send(DATA)
    (packet,) = receiver.finish(np.convolve(samples, [0.5, 0, 0.25j]))
    turns = packet.channel_frequencies_hz / receiver.flowgraph.sample_rate
    ratio = np.abs(packet.channel_estimate) / np.abs(0.5 + 0.25j * np.exp(-4j * np.pi * turns))
    assert ratio.std() < 0.03 * ratio.mean()


def test_a_code_of_ones_own_replaces_ours_at_both_ends():
    flowgraph = Flowgraph("ofdm")

    def encode(body, frame):
        coded = np.tile(np.unpackbits(body), 2)
        return np.concatenate([frame.output[: -coded.size], coded])

    repeat = Stage(encode, replace="encode")
    add = Stage(lambda llrs, frame: np.packbits(llrs.reshape(2, -1).sum(0) < 0), replace="decode")
    assert link(flowgraph, 25, repeat, stages=add)[0].payload == DATA
    assert link(flowgraph, 25, repeat) == []


def test_a_blanker_before_the_fft_rescues_a_frame_from_impulses(rng):
    samples = Transmitter("ofdm").send(DATA)
    samples[rng.integers(1500, samples.size, 40)] += 10

    def blank(values, frame):
        return np.where(np.abs(values) > 5 * np.median(np.abs(values)), 0, values)

    assert Receiver("ofdm").finish(samples) == []
    assert Receiver("ofdm", stages=Stage(blank, before="demodulate")).finish(samples)[0].payload == DATA


@pytest.mark.parametrize(
    "name", ["ofdm", "golden", "adaptive", "apsk", "noncoherent", "lean", "presets/12k5-hopping"]
)
def test_every_open_place_passes_its_values_back_unharmed(name):
    flowgraph, seen = Flowgraph(name), []

    def same(values, frame):
        seen.append(values.size)
        return values

    ends = {Transmitter: [], Receiver: []}
    for stage in (Stage(same, **{place: own}) for own in flowgraph.stages for place in ["before", "after"]):
        for end, stages in ends.items():
            try:
                end(flowgraph, stages=stage)
                stages.append(stage)
            except ValueError as error:
                assert "no plain array" in str(error) or "other end" in str(error)
    (packet,) = link(flowgraph, 30, ends[Transmitter], stages=ends[Receiver])
    assert packet.payload == DATA[: flowgraph.frame_bytes]
    assert len(seen) >= len(ends[Transmitter]) + len(ends[Receiver]) >= 5 and all(seen)


def test_a_stage_sees_frames_that_fail():
    frames = []
    assert (
        link(
            Flowgraph("ofdm", {"waveform.modulation": "qam256"}),
            8,
            stages=Stage(lambda _, frame: frames.append(frame), after="decode"),
        )
        == []
    )
    assert frames[0].soft_bits.size == 2 * 8 * (len(DATA) + 14)


def test_an_exception_reaches_the_caller_and_loses_no_earlier_packet():
    def fail(values, frame):
        if frame.sequence == 1:
            raise KeyError("mine")

    receiver, samples = (
        Receiver("ofdm", stages=Stage(fail, after="equalise")),
        Transmitter("ofdm").send(DATA * 15),
    )
    with pytest.raises(KeyError, match="mine"):
        receiver.finish(samples)
    assert [packet.sequence for packet in receiver.finish(Transmitter("ofdm").send(b"next"))] == [0, 0]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda llrs, frame: llrs[1:], r"needs 3424 soft bits in one axis, or the shape \(1712, 2\)"),
        (lambda llrs, frame: llrs.reshape(2, -1), "needs 3424 soft bits"),
        (lambda llrs, frame: llrs * np.nan, "NaN"),
        (lambda llrs, frame: "text", "must hold real numbers"),
    ],
)
def test_a_wrong_result_is_refused(function, message):
    with pytest.raises((ValueError, TypeError), match=message):
        link(Flowgraph("ofdm"), 25, stages=Stage(function, after="equalise"))


def test_a_stage_cannot_call_its_own_receiver():
    receiver = Receiver("ofdm", stages=Stage(lambda *_: receiver.push([0]), after="equalise"))
    with pytest.raises(RuntimeError, match="busy"):
        receiver.finish(Transmitter("ofdm").send(DATA))
