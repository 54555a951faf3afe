//! The names of channels.

use crate::Scenario;

#[test]
fn a_name_has_what_acts_at_its_level() {
    for (settings, name) in [
        ("c.doppler_hz=70", "AWGN"),
        ("c.profile=etu c.doppler_hz=70", "ETU, 70 Hz Doppler"),
        ("c.profile=etu c.doppler_hz=70 c.fading=false", "ETU echoes, not fading"),
        ("c.profile=etu c.doppler_hz=70 c.carrier_offset_hz=1200 level=symbols", "ETU, block fading"),
        ("c.profile=tdl-d c.delay_spread_ns=300 c.doppler_hz=10", "TDL-D, 300 ns rms, 10 Hz Doppler"),
        ("c.impulse_response=[1,0.5]", "Impulse response of 2 taps, not fading"),
        ("c.profile=rayleigh level=symbols", "Flat Rayleigh, independent fading"),
        ("c.profile=flat c.rician_k_db=6 c.doppler_hz=2k", "Flat Rice, K 6 dB, 2 kHz Doppler"),
        ("c.profile=hf-mid-disturbed sample_rate=8k", "HF mid-disturbed, 1 Hz Doppler spread"),
        ("c.carrier_offset_hz=1200 c.tone_jammer_db=10", "AWGN, tone jammer +10 dB, CFO 1.2 kHz"),
        ("waveform.kind=hopping level=symbols c.profile=etu c.interferers=9", "AWGN, 9 other users"),
    ] {
        let settings = settings.replace("c.", "channel.");
        let scenario = Scenario::parse("version = 2", &Vec::from_iter(settings.split(' '))).unwrap();
        assert_eq!(scenario.channel_name(), name);
    }
}
