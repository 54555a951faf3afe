//! The workloads, each with its peer.

/// The peer's workload: 25 dB in noise alone, with idle samples between frames.
pub const SETTINGS: &str = "--set channel.snr_db=25 --set channel.profile=awgn --set channel.carrier_offset_hz=0 \
                            --set channel.clock_offset_ppm=0";

#[derive(Clone, Copy)]
pub struct Case {
    pub name: &'static str,
    /// The flowgraph and its flags.
    pub link: &'static str,
    /// They make some tens of millions of samples.
    pub bytes: usize,
    /// The case of `benches/peers/liquid.cpp` that is most like it.
    pub peer: Option<&'static str>,
    /// Of the recording that is received.
    pub format: &'static str,
}

const fn case(name: &'static str, link: &'static str, bytes: usize, peer: Option<&'static str>) -> Case {
    Case { name, link, bytes, peer, format: "cf32" }
}

const QPSK: Option<&str> = Some("liquid_qpsk");
const CODED_QPSK: Option<&str> = Some("liquid_qpsk_v27");
const CODED_QAM16: Option<&str> = Some("liquid_qam16_v27");

const OFDM: Case = case("ofdm", "ofdm --set waveform.gap_samples=240", 4_000_000, CODED_QPSK);

pub const CASES: [Case; 21] = [
    OFDM,
    Case { name: "ofdm_cs8", format: "cs8", ..OFDM },
    case(
        "ofdm_search",
        "ofdm --set sample_rate=12k --rate 8M --search 12k --snr 5 --set channel.carrier_offset_hz=-11k",
        4000,
        None,
    ),
    case("ofdm_shaped", "ofdm --set waveform.papr_db=5 --set waveform.filter=true", 1_000_000, CODED_QPSK),
    case("golden", "golden --set waveform.gap_samples=240", 4_000_000, CODED_QPSK),
    case(
        "golden_ldpc",
        "golden --set waveform.gap_samples=240 --set waveform.outer=ldpc",
        1_000_000,
        CODED_QPSK,
    ),
    case("hopping", "hopping --set channel.interferers=0", 4000, QPSK),
    case(
        "hopping_crowd",
        "hopping --snr -4.95 --set channel.clock_offset_ppm=3 --set channel.carrier_offset_hz=1200",
        4000,
        QPSK,
    ),
    case("noncoherent", "noncoherent --set waveform.gap_samples=240", 400_000, QPSK),
    case("noncoherent_etu", "noncoherent --set channel.profile=etu --snr 13", 400_000, QPSK),
    case("apsk", "apsk --set waveform.gap_samples=240 --set channel.phase_noise_hz=0", 5_000_000, QPSK),
    case("adaptive", "adaptive --set waveform.gap_samples=240", 8_000_000, CODED_QAM16),
    case("lean", "lean --set waveform.gap_samples=240", 500_000, CODED_QPSK),
    case("chain", "chain --set waveform.gap_samples=240", 8_000_000, CODED_QAM16),
    case("chain_alamouti", "chains/alamouti", 2_000_000, CODED_QPSK),
    case("chain_apsk", "chains/apsk-ldpc --snr 9", 2_000_000, CODED_QAM16),
    case("chain_ccsds", "chains/ccsds --snr 0", 500_000, CODED_QPSK),
    case("chain_diversity", "chains/diversity", 2_000_000, CODED_QPSK),
    case("chain_hopped", "chains/hopped --snr 10", 200_000, CODED_QPSK),
    case("chain_noncoherent", "chains/noncoherent-ldpc --snr 15", 400_000, CODED_QPSK),
    case("chain_wimax", "chains/wimax --snr 3", 600_000, CODED_QPSK),
];
