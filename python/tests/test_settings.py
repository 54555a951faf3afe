import numpy as np
import pytest

import kaskad
from kaskad import Flowgraph


def test_settings_may_be_dotted_nested_or_numpy():
    dotted = Flowgraph("ofdm", {"waveform.code_rate": 0.7, "waveform.fft_size": 128, "sample_rate": "1 MHz"})
    nested = {"waveform": {"code_rate": np.float32(0.7), "fft_size": np.int16(128)}, "sample_rate": 1e6}
    assert Flowgraph("ofdm", nested).settings == dotted.settings
    assert dotted.sample_rate == 1e6 and dotted.bandwidth_hz == pytest.approx(13 / 16 * 1e6, rel=0.02)
    assert "snr_db" not in Flowgraph(dotted, {"channel.snr_db": None}).settings["channel"]
    assert Flowgraph(dotted, {"channel.snr_db": 3}).settings["waveform"]["fft_size"] == 128


def test_lists_of_tables_and_of_complex_points_arrive():
    points = np.array([1, 1j, -2j, -1 + 1e-9j])
    codes = [{"kind": "reed-solomon", "length": 255, "data": 239}, {"kind": "ldpc", "rate": 0.8}]
    flowgraph = Flowgraph("chain", {"waveform": {"mapping": "custom", "points": points, "codes": codes}})
    assert "reed-solomon-decode" in flowgraph.stages
    (packet,) = kaskad.Receiver(flowgraph, details=True).finish(kaskad.Transmitter(flowgraph).send(b"own"))
    assert np.allclose(packet.constellation, points / np.sqrt(np.mean(np.abs(points) ** 2)))


def test_a_file_is_found_again_after_a_change_of_directory(tmp_path, monkeypatch):
    (tmp_path / 'my "own".toml').write_text('version = 2\n[waveform]\nkind = "apsk"\nframe_bytes = 99\n')
    monkeypatch.chdir(tmp_path)
    flowgraph = Flowgraph('my "own".toml')
    monkeypatch.chdir(tmp_path.parent)
    assert kaskad.Transmitter(flowgraph, {"waveform.roll_off": 0.3}).max_payload == 99
    assert Flowgraph.parse('version = 2\nwaveform.kind = "lean"').settings["waveform"]["kind"] == "lean"


def test_a_setting_with_no_effect_warns_once_at_the_callers_line():
    with pytest.warns(kaskad.KaskadWarning, match="channel.fading = false") as caught:
        flowgraph = Flowgraph("apsk", {"channel.profile": "flat", "channel.doppler_hz": 3000})
        kaskad.Channel(flowgraph)
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert {str(warning.message).split()[1] for warning in caught} == {
        "channel.profile",
        "channel.doppler_hz",
    }


def test_frames_of_other_settings_say_what_to_change():
    samples = kaskad.Transmitter("chain").send(b"other")
    with pytest.warns(kaskad.KaskadWarning, match="use the transmitter's flowgraph"):
        assert kaskad.Receiver("ofdm").finish(samples) == []
