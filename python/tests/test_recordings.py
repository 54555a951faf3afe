import json
import wave

import numpy as np
import pytest
from conftest import ROOT

from kaskad import Channel, KaskadWarning, Receiver, Recording, Transmitter, write_recording

DATA = bytes(range(256)) * 4


def joined(packets):
    return b"".join(packet.payload for packet in packets)


@pytest.mark.parametrize("name", ["ofdm", "golden", "chains/alamouti", "chains/diversity"])
def test_sigmf_holds_the_samples_and_their_flowgraph(name, tmp_path):
    path, samples = tmp_path / "heard.sigmf-meta", Channel(name)(Transmitter(name).send(DATA))
    write_recording(path, samples, name, {"radio.frequency_hz": 434e6})
    meta = json.loads(path.read_text())
    assert meta["global"]["core:sample_rate"] == 2e6 and meta["captures"][0]["core:frequency"] == 434e6
    assert np.array_equal(np.fromfile(tmp_path / "heard.sigmf-data", np.complex64), samples.ravel())
    recording = Recording(path)
    assert (recording.sample_rate, recording.frequency_hz) == (2e6, 434e6)
    assert (
        np.array_equal(np.concatenate([recording.read(7), *recording]), samples) and not recording.read().size
    )
    assert joined(Recording(path).packets()) == DATA


@pytest.mark.parametrize("file", ["a.cs16", "a.cu8", "a.wav", "a.sigmf"])
def test_the_command_reads_what_is_written(file, tmp_path, command):
    write_recording(tmp_path / file, Transmitter("ofdm").send(DATA), "ofdm")
    assert joined(Recording(tmp_path / file, "ofdm").packets()) == DATA
    # With no end frame the command cannot know that the stream is whole.
    command("rx", "ofdm", "--from", file, "-o", "data", status=1)
    assert (tmp_path / "data.partial").read_bytes() == DATA


def test_a_recording_at_another_rate_and_centre_tunes_its_receiver(tmp_path, command):
    (tmp_path / "data").write_bytes(DATA)
    command(
        "tx", "ofdm", "-i", "data", "--to", "a.sigmf", "--rate", "5M", "--offset", "1M", "--frequency", "434M"
    )
    recording = Recording(tmp_path / "a.sigmf", "ofdm")
    assert (recording.sample_rate, recording.frequency_hz) == (5e6, 433e6)
    receiver = Receiver(recording.flowgraph, {"waveform.max_iterations": 9})
    assert joined(receiver.finish(recording.read())) == DATA


def test_an_audio_preset_is_written_as_mono_audio(tmp_path):
    path = tmp_path / "note.wav"
    write_recording(path, Transmitter("presets/hf-2400").send(b"note"), "presets/hf-2400")
    with wave.open(str(path)) as file:
        assert (file.getnchannels(), file.getframerate()) == (1, 48_000)
    assert joined(Recording(path, "presets/hf-2400").packets()) == b"note"
    with pytest.raises(ValueError, match="name the flowgraph"):
        Recording(path)


def test_a_foreign_recording_is_read_without_a_flowgraph(tmp_path):
    values = np.arange(-60, 60, dtype="<i2").reshape(-1, 3, 2) * 256
    values.tofile(tmp_path / "a.sigmf-data")
    fields = {
        "core:datatype": "ci16_le",
        "core:num_channels": 3,
        "core:sample_rate": 48e3,
        "core:version": "1.0.0",
    }
    (tmp_path / "a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": [], "annotations": []}))
    recording = Recording(tmp_path / "a.sigmf-meta")
    assert (recording.sample_rate, recording.antennas, recording.flowgraph) == (48e3, 3, None)
    assert np.allclose(recording.read(), values @ [1, 1j] / 32768, atol=1e-4)
    values.tofile(tmp_path / "bare.bin")
    bare = Recording(tmp_path / "bare.bin", format="cs16")
    assert bare.sample_rate is None and bare.read().shape == (60,)


def test_a_repair_is_a_warning(tmp_path):
    write_recording(tmp_path / "a.cu8", Transmitter("ofdm").send(DATA * 10), "ofdm")
    (tmp_path / "a.cu8").rename(tmp_path / "a.cs8")
    with pytest.warns(KaskadWarning, match="cu8") as caught:
        assert joined(Recording(tmp_path / "a.cs8", "ofdm").packets()) == DATA * 10
    assert len(caught) == 1


def test_a_failed_write_keeps_the_old_recording(tmp_path):
    write_recording(tmp_path / "a.cf32", [0.5], "ofdm")
    for samples in [[], [np.nan], np.zeros((4, 3))]:
        with pytest.raises(ValueError):
            write_recording(tmp_path / "a.cf32", samples, "ofdm")
    assert [path.name for path in tmp_path.iterdir()] == ["a.cf32"]
    assert Recording(tmp_path / "a.cf32").read().tolist() == [0.5]


@pytest.mark.filterwarnings("ignore:flowgraph version 1")
@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/stored/v1").glob("*.sigmf-meta")), ids=lambda path: path.stem
)
def test_the_first_releases_recordings_decode(path, tmp_path, command):
    # That of `hopping` has no end frame.
    command("rx", path, "--from", path, "-o", "data", status=int(path.stem == "hopping"))
    (file,) = [file for file in tmp_path.iterdir() if file.name in ["data", "data.partial"]]
    assert joined(Recording(path).packets()) == file.read_bytes() != b""
