import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kaskad
from kaskad import Channel, Receiver, Transmitter

DATA = bytes(range(256)) * 10
CLEAN = {"channel.profile": "awgn", "channel.snr_db": 30}


def joined(packets):
    return b"".join(packet.payload for packet in packets)


@pytest.mark.filterwarnings("ignore:flowgraph version 1")
@pytest.mark.parametrize("name", kaskad.flowgraphs())
def test_every_built_in_carries_bytes_through_its_channel(name):
    samples = Transmitter(name).send(DATA[:100])
    heard = Channel(name, {"channel.snr_db": 30})(samples)
    assert samples.dtype == heard.dtype == np.complex64
    assert joined(Receiver(name).finish(heard)) == DATA[:100]


@pytest.mark.parametrize("name", ["ofdm", "golden", "apsk"])
def test_packets_do_not_depend_on_how_the_stream_is_cut(name, rng):
    heard = Channel(name)(Transmitter(name).send(DATA)).reshape(-1)
    whole, receiver = Receiver(name).finish(heard), Receiver(name)
    pieces = np.split(heard, np.sort(rng.integers(0, heard.size, 40)))
    cut = [packet for piece in pieces for packet in receiver.push(piece)] + receiver.finish()
    assert joined(whole) == DATA
    assert [(p.payload, p.position, p.snr_db) for p in cut] == [
        (p.payload, p.position, p.snr_db) for p in whole
    ]
    assert [packet.sequence for packet in cut] == list(range(len(cut)))
    assert receiver.counts.frames_good == len(cut)


def unaligned(samples):
    return np.frombuffer(b"x" + samples.tobytes(), samples.dtype, offset=1).reshape(samples.shape)


def read_only(samples):
    return np.frombuffer(samples.tobytes(), samples.dtype).reshape(samples.shape)


LAYOUTS = {
    "double": lambda x: x.astype(np.complex128),
    "extended": lambda x: x.astype(np.clongdouble),
    "big-endian": lambda x: x.astype(">c8"),
    "Fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 3, axis=0)[::3],
    "reversed": lambda x: x[::-1].copy()[::-1],
    "list": lambda x: x.tolist(),
    "masked": np.ma.array,
    "unaligned": unaligned,
    "read-only": read_only,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["ofdm", "golden"])
def test_any_layout_and_precision_reads_alike(name, layout):
    samples = Transmitter(name).send(b"layout")
    assert joined(Receiver(name).finish(LAYOUTS[layout](samples))) == b"layout"
    assert np.array_equal(Channel(name)(LAYOUTS[layout](samples)), Channel(name)(samples))


@pytest.mark.parametrize(
    "make", [bytearray, memoryview, lambda data: np.frombuffer(data, np.uint8).repeat(2)[::2]]
)
def test_any_buffer_of_bytes_is_a_payload(make):
    assert np.array_equal(Transmitter("ofdm").send(make(b"buffer")), Transmitter("ofdm").send(b"buffer"))


def test_a_packet_has_the_offsets_and_the_place_that_the_channel_gave():
    settings = CLEAN | {"channel.snr_db": 12, "channel.carrier_offset_hz": -5000}
    samples = np.concatenate([np.zeros(3000), Transmitter("ofdm").send(DATA[:1000])])
    (packet,) = Receiver("ofdm").finish(Channel("ofdm", settings)(samples))
    assert packet.snr_db == pytest.approx(12, abs=1)
    assert packet.carrier_offset_hz == pytest.approx(-5000, abs=50)
    assert packet.position == pytest.approx(3000, abs=16)
    assert packet.soft_bits is None


def test_the_radio_section_sets_the_rate_and_the_centre_of_all_three():
    radio = {"radio.sample_rate": 5e6, "radio.tuning_offset_hz": 1e6}
    samples = Transmitter("ofdm", radio).send(DATA)
    assert samples.size == pytest.approx(2.5 * Transmitter("ofdm").send(DATA).size, rel=0.01)
    power = np.abs(np.fft.fft(samples)) ** 2
    assert np.average(np.fft.fftfreq(samples.size, 1 / 5e6), weights=power) == pytest.approx(1e6, rel=0.05)
    assert joined(Receiver("ofdm", radio).finish(Channel("ofdm", radio)(samples))) == DATA


def test_a_wide_offset_says_how_to_receive_it():
    with pytest.warns(kaskad.KaskadWarning, match="radio.sample_rate"):
        channel = Channel("ofdm", CLEAN | {"channel.carrier_offset_hz": 1.5e6})
    radio = {"radio.sample_rate": channel.sample_rate, "radio.tuning_offset_hz": 1.5e6}
    assert joined(Receiver("ofdm", radio).finish(channel(Transmitter("ofdm").send(DATA)))) == DATA


def test_the_command_and_the_package_make_and_read_the_same_signal(command, tmp_path):
    (tmp_path / "data").write_bytes(DATA)
    command("tx", "ofdm", "-i", "data", "--to", "sent.cf32")
    command("channel", "ofdm", "--from", "sent.cf32", "--to", "heard.cf32", "--seed", 7)
    sent, heard = (np.fromfile(tmp_path / f"{name}.cf32", np.complex64) for name in ["sent", "heard"])
    assert np.array_equal(Channel("ofdm", seed=7)(sent), heard)
    assert joined(Receiver("ofdm").finish(heard)) == DATA


def test_a_channel_is_fixed_by_its_seed_and_new_for_each_burst(noise):
    samples, channel = 0.1 * noise(5000), Channel("ofdm", seed=3)
    first, second = channel(samples), channel(samples)
    assert not np.allclose(first, second, atol=0.01)
    channel.reset()
    assert np.array_equal(np.concatenate([channel.push(samples[:777]), channel.finish(samples[777:])]), first)
    assert np.array_equal(channel(samples), second)


def test_noise_has_the_power_of_the_snr():
    channel = Channel("ofdm", {"channel.profile": "awgn", "channel.signal_dbfs": 0})
    for channel.snr_db in [0, 17]:
        power = np.mean(np.abs(channel(np.zeros(100_000))) ** 2)
        assert power == pytest.approx(10 ** (-channel.snr_db / 10), rel=4 / np.sqrt(100_000))
    channel.snr_db = None
    assert not channel(np.zeros(100)).any()


def test_reports_raise_the_rate_of_adaptive():
    settings = {"channel.snr_db": 35}
    transmitter, channel, receiver = (
        Transmitter("adaptive"),
        Channel("adaptive", settings),
        Receiver("adaptive"),
    )
    lengths, packets = [], []
    for _ in range(8):
        samples = transmitter.send(DATA[:1000])
        lengths.append(samples.size)
        packets += receiver.push(channel.push(np.concatenate([samples, transmitter.flush()])))
        transmitter.accept_report(receiver.take_report())
    assert len(packets) == 8 and lengths[-1] < 0.6 * lengths[0]
    with pytest.raises(ValueError, match="needs 208 SNRs"):
        transmitter.accept_report(kaskad.Report([10, 10]))


def test_each_user_gets_its_own_payload():
    flowgraph = kaskad.Flowgraph("adaptive", {"waveform.users": 2})
    samples = Transmitter(flowgraph).send_to_users([b"first", b"second"])
    assert [joined(Receiver(flowgraph, user=user).finish(samples)) for user in (0, 1)] == [
        b"first",
        b"second",
    ]


def test_values_that_are_no_numbers_count_as_silence():
    samples = np.concatenate([[np.nan, np.inf, 1e300], np.zeros(500), Transmitter("ofdm").send(b"after")])
    receiver = Receiver("ofdm")
    assert joined(receiver.finish(samples)) == b"after" and receiver.counts.invalid_samples == 3
    assert np.isfinite(Channel("ofdm")(samples)).all()


def test_other_threads_run_while_a_receiver_works():
    """Only a thread that runs during the call can find the receiver busy."""
    samples, receiver, done = Transmitter("ofdm").send(DATA * 100), Receiver("ofdm"), threading.Event()

    def receive():
        for _ in range(200):
            if not done.is_set():
                receiver._native.push(samples, True)

    with ThreadPoolExecutor() as pool, pytest.raises(RuntimeError, match="give each thread its own"):
        work = pool.submit(receive)
        try:
            while not work.done():
                receiver.take_report()
        finally:
            done.set()
