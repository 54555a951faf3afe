//! The JSON reports of release 0.1: every field, with its type.

use serde_json::Value;

use crate::fields::*;
use crate::support::*;

/// What `show` says of every flowgraph.
const SHOW: Fields<'_> = &[
    (Integer, "version antennas frame_bytes frame_samples"),
    (
        Number,
        "sample_rate payload_bits_per_second bandwidth_hz max_carrier_offset_hz max_clock_offset_ppm \
         max_delay_spread_us",
    ),
    (Text, "name level blocks[]"),
    (Object, "settings"),
];

/// What every sweep has.
const SWEEP: Fields<'_> = &[
    (
        Integer,
        "version seed limits.max_frames shards.count shards.included[] points[].frames \
         points[].frame_errors points[].wrong_decodes points[].bit_counts.errors points[].bit_counts.total \
         points[].bit_counts.frames_hit points[].bit_counts.squares points[].failures points[].bits \
         points[].bit_errors",
    ),
    (
        Number,
        "points[].snr_db points[].ebn0_db points[].fer points[].fer_low points[].fer_high points[].ber \
         points[].ber_low points[].ber_high points[].seconds",
    ),
    (Text, "level label command[] release axis"),
    (Boolean, "points[].finished"),
    (Object, "settings"),
];

/// What `bound` says of every waveform.
const BOUND: Fields<'_> =
    &[(Integer, "version"), (Text, "name meaning bounds[].name bounds[].label bounds[].of")];

/// What every search reports.
const DESIGN: Fields<'_> = &[(Integer, "version seed"), (Text, "flowgraph")];

/// The report of `tx`, which is also `sent` in that of `loopback`.
pub const TX: Fields<'_> = &[
    (Integer, "version samples frames bytes clipped_samples underruns"),
    (Number, "seconds level_dbfs papr_db"),
    (Text, "level"),
    (Boolean, "complete"),
    (List, "advice"),
];

/// The report of `channel`.
const CHANNEL: Fields<'_> = &[
    (Integer, "version samples samples_written"),
    (Number, "input_dbfs output_dbfs"),
    (Text, "level"),
    (Boolean, "complete"),
    (List, "advice"),
];

/// The report of `rx` and of `loopback`, when a file has arrived.
pub const RX: Fields<'_> = &[
    (
        Integer,
        "version samples frames_detected headers_good frames_good frames_lost bytes clipped_samples \
         invalid_samples overflows restarts length repaired_bytes",
    ),
    (Number, "snr_db carrier_offset_hz clock_offset_ppm level_dbfs"),
    (Text, "level"),
    (Boolean, "complete hash_matches"),
    (List, "missing advice"),
];

/// The report of `profile`.
const PROFILE: Fields<'_> = &[
    (Integer, "version threads samples frames_sent frames_good"),
    (
        Number,
        "sample_rate process_cpu_seconds tx_samples_per_cpu_second rx_samples_per_cpu_second \
         realtime_margin blocks[].cpu_seconds blocks[].cpu_share blocks[].items_per_second",
    ),
    (Text, "level simd slowest_block blocks[].name blocks[].side blocks[].unit"),
];

/// The report of `reproduce`.
const REPRODUCE: Fields<'_> = &[
    (Integer, "version"),
    (
        Text,
        "papers[].name papers[].source papers[].findings[].claim papers[].findings[].paper \
         papers[].findings[].ours papers[].findings[].command",
    ),
    (Boolean, "full papers[].findings[].agrees"),
];

#[test]
fn tx_channel_and_rx_report_a_transfer() {
    let folder = Folder::with_input(3000);
    assert_fields(&folder.json("tx ofdm -i in --to sent.cf32", 0), TX);
    assert_fields(&folder.json("channel ofdm --from sent.cf32 --to heard.cf32", 0), CHANNEL);
    assert_fields(&folder.json("rx ofdm --from heard.cf32 -o out", 0), RX);
}

#[test]
fn rx_reports_what_is_missing_and_gives_null_for_what_it_could_not_measure() {
    let folder = Folder::with_input(8000);
    let mut samples = folder.transmit("");
    let middle = samples.len() / 2;
    samples[middle..middle + 8000].fill(kaskad::Complex32::ZERO);
    let holed = folder.receive(&samples, "", 1);
    assert_fields(&holed, &[(Integer, "missing[].start missing[].end"), (Text, "partial_file advice[]")]);
    assert!(folder.has("out.partial"));
    assert_fields(&folder.receive(&samples[..middle], "", 1), &[(Null, "missing[].end length hash_matches")]);
    let silent = folder.receive(&samples[middle..middle + 8000], "", 1);
    assert_fields(&silent, &[(Null, "snr_db carrier_offset_hz clock_offset_ppm level_dbfs")]);
}

#[test]
fn loopback_reports_both_ends_and_every_stream() {
    let folder = Folder::with_input(3000);
    let report = folder.json("loopback adaptive -i in -i in -o first -o second --snr 30", 0);
    assert_fields(&report["sent"], TX);
    for stream in [&report, &report["more_streams"][0]] {
        assert_fields(stream, RX);
        assert_fields(stream, &[(Text, "stream")]);
    }
    assert!(folder.read("first") == folder.read("in") && folder.read("second") == folder.read("in"));
}

#[test]
fn a_channel_report_goes_from_rx_to_tx() {
    let folder = Folder::with_input(3000);
    let samples = impair(&folder.transmit_as("adaptive", ""), 0.0, 25.0);
    folder.receive_as("adaptive", &samples, "--channel-report report.json", 0);
    let report: Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    assert_fields(&report, &[(Integer, "version"), (Number, "sample_rate snr_db[]")]);
    assert_fields(&folder.json("tx adaptive -i in --to loaded.cf32 --channel-report report.json", 0), TX);
}

#[test]
fn profile_reproduce_and_the_list_of_flowgraphs_keep_their_fields() {
    let folder = Folder::new();
    assert_fields(&folder.json("profile ofdm --seconds 0.05", 0), PROFILE);
    assert_fields(&folder.json("reproduce bch", 0), REPRODUCE);
    assert_fields(
        &folder.json("show", 0),
        &[(Integer, "version"), (Text, "flowgraphs[].name flowgraphs[].description")],
    );
}

#[test]
fn a_saved_sweep_and_a_merged_one_have_the_fields_of_the_report() {
    let folder = Folder::new();
    let limits = "--min-errors 5 --max-frames 4 --max-seconds 60";
    let report = folder.json(&format!("sweep papers/uncoded --ebn0 3 {limits} -o saved.json"), 0);
    let saved: Value = serde_json::from_slice(&folder.read("saved.json")).unwrap();
    for sweep in [report, saved, folder.json("merge saved.json", 0)] {
        assert_fields(&sweep, SWEEP);
        assert_fields(&sweep, &[(Integer, "limits.min_errors"), (Number, "limits.max_seconds")]);
        assert_eq!(sweep["axis"], "ebn0_db");
    }
}

#[test]
fn show_describes_each_waveform() {
    let check = |command: &str, own: Fields<'_>| {
        let report = Folder::new().json(command, 0);
        assert_fields(&report, SHOW);
        assert_fields(&report, own);
    };
    check("show ofdm", &[]);
    check("show golden", &[]);
    check("show hopping", &[(Integer, "word_symbols"), (Number, "bits_per_symbol")]);
    check("show noncoherent", &[(Number, "bits_per_symbol interleaver_delay_s")]);
    check("show apsk", &[(Number, "bits_per_symbol")]);
    check("show adaptive", &[(Integer, "users"), (Number, "max_payload_bits_per_second")]);
    check("show papers/noncoherent", &[(Number, "bits_per_symbol interleaver_delay_s")]);
    check("show papers/adaptive", &[(Integer, "users"), (Number, "max_payload_bits_per_second")]);
}

#[test]
fn sweep_counts_each_waveforms_own_rates() {
    let check = |command: &str, own: Fields<'_>| {
        let report = Folder::new().json(command, 0);
        assert_fields(&report, SWEEP);
        assert_fields(&report, own);
    };
    check(
        "sweep ofdm --snr 20 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.missed_frames.errors points[].rate_counts.missed_frames.total \
                 points[].rate_counts.missed_frames.frames_hit points[].rate_counts.missed_frames.squares",
            ),
            (Number, "points[].missed_frames points[].missed_frames_high points[].missed_frames_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep golden --snr 30 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.missed_frames.errors points[].rate_counts.missed_frames.total \
                 points[].rate_counts.missed_frames.frames_hit points[].rate_counts.missed_frames.squares",
            ),
            (Number, "points[].missed_frames points[].missed_frames_high points[].missed_frames_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep hopping --snr 0 --set channel.interferers=0 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.missed_frames.errors points[].rate_counts.missed_frames.total \
                 points[].rate_counts.missed_frames.frames_hit points[].rate_counts.missed_frames.squares",
            ),
            (Number, "points[].missed_frames points[].missed_frames_high points[].missed_frames_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep noncoherent --snr 20 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.missed_frames.errors points[].rate_counts.missed_frames.total \
                 points[].rate_counts.missed_frames.frames_hit points[].rate_counts.missed_frames.squares",
            ),
            (Number, "points[].missed_frames points[].missed_frames_high points[].missed_frames_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep apsk --snr 20 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.missed_frames.errors points[].rate_counts.missed_frames.total \
                 points[].rate_counts.missed_frames.frames_hit points[].rate_counts.missed_frames.squares",
            ),
            (Number, "points[].missed_frames points[].missed_frames_high points[].missed_frames_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep adaptive --snr 20 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.missed_frames.errors points[].rate_counts.missed_frames.total \
                 points[].rate_counts.missed_frames.frames_hit points[].rate_counts.missed_frames.squares",
            ),
            (Number, "points[].missed_frames points[].missed_frames_high points[].missed_frames_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/uncoded --snr 3 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.raw_ber.errors points[].rate_counts.raw_ber.total \
                 points[].rate_counts.raw_ber.frames_hit points[].rate_counts.raw_ber.squares",
            ),
            (
                Number,
                "points[].raw_ber points[].raw_ber_high points[].raw_ber_low points[].theory_fer \
                 points[].theory_ber",
            ),
        ],
    );
    check(
        "sweep ofdm --snr 3 --set level=symbols --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.raw_ber.errors points[].rate_counts.raw_ber.total \
                 points[].rate_counts.raw_ber.frames_hit points[].rate_counts.raw_ber.squares",
            ),
            (Number, "points[].raw_ber points[].raw_ber_high points[].raw_ber_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/reed-solomon --snr 5 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.raw_ber.errors points[].rate_counts.raw_ber.total \
                 points[].rate_counts.raw_ber.frames_hit points[].rate_counts.raw_ber.squares",
            ),
            (Number, "points[].raw_ber points[].raw_ber_high points[].raw_ber_low points[].theory_fer"),
            (NumberOrNull, "points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/bch --snr 3 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.raw_ber.errors points[].rate_counts.raw_ber.total \
                 points[].rate_counts.raw_ber.frames_hit points[].rate_counts.raw_ber.squares",
            ),
            (Number, "points[].raw_ber points[].raw_ber_high points[].raw_ber_low points[].theory_fer"),
            (NumberOrNull, "points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/golden --snr 12 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.layer1_byte_errors.errors \
                 points[].rate_counts.layer1_byte_errors.total \
                 points[].rate_counts.layer1_byte_errors.frames_hit \
                 points[].rate_counts.layer1_byte_errors.squares \
                 points[].rate_counts.layer2_byte_errors.errors \
                 points[].rate_counts.layer2_byte_errors.total \
                 points[].rate_counts.layer2_byte_errors.frames_hit \
                 points[].rate_counts.layer2_byte_errors.squares",
            ),
            (
                Number,
                "points[].layer1_byte_errors points[].layer1_byte_errors_high \
                 points[].layer1_byte_errors_low points[].layer2_byte_errors \
                 points[].layer2_byte_errors_high points[].layer2_byte_errors_low",
            ),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/golden --snr 12 --set waveform.outer=ldpc --max-frames 2",
        &[(NumberOrNull, "points[].theory_fer points[].theory_ber"), (Object, "points[].rate_counts")],
    );
    check(
        "sweep papers/golden --snr 12 --set waveform.outer=reed-solomon --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.word_errors.errors points[].rate_counts.word_errors.total \
                 points[].rate_counts.word_errors.frames_hit points[].rate_counts.word_errors.squares",
            ),
            (Number, "points[].word_errors points[].word_errors_high points[].word_errors_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/golden --snr 12 --set waveform.outer=none --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.word_errors.errors points[].rate_counts.word_errors.total \
                 points[].rate_counts.word_errors.frames_hit points[].rate_counts.word_errors.squares",
            ),
            (Number, "points[].word_errors points[].word_errors_high points[].word_errors_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/hopping --snr -20 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.layer0_erasures.errors points[].rate_counts.layer0_erasures.total \
                 points[].rate_counts.layer0_erasures.frames_hit \
                 points[].rate_counts.layer0_erasures.squares points[].rate_counts.layer0_errors.errors \
                 points[].rate_counts.layer0_errors.total points[].rate_counts.layer0_errors.frames_hit \
                 points[].rate_counts.layer0_errors.squares points[].rate_counts.layer1_erasures.errors \
                 points[].rate_counts.layer1_erasures.total points[].rate_counts.layer1_erasures.frames_hit \
                 points[].rate_counts.layer1_erasures.squares points[].rate_counts.layer1_errors.errors \
                 points[].rate_counts.layer1_errors.total points[].rate_counts.layer1_errors.frames_hit \
                 points[].rate_counts.layer1_errors.squares points[].rate_counts.layer2_erasures.errors \
                 points[].rate_counts.layer2_erasures.total points[].rate_counts.layer2_erasures.frames_hit \
                 points[].rate_counts.layer2_erasures.squares points[].rate_counts.layer2_errors.errors \
                 points[].rate_counts.layer2_errors.total points[].rate_counts.layer2_errors.frames_hit \
                 points[].rate_counts.layer2_errors.squares",
            ),
            (
                Number,
                "points[].layer0_erasures points[].layer0_erasures_high points[].layer0_erasures_low \
                 points[].layer0_errors points[].layer0_errors_high points[].layer0_errors_low \
                 points[].layer1_erasures points[].layer1_erasures_high points[].layer1_erasures_low \
                 points[].layer1_errors points[].layer1_errors_high points[].layer1_errors_low \
                 points[].layer2_erasures points[].layer2_erasures_high points[].layer2_erasures_low \
                 points[].layer2_errors points[].layer2_errors_high points[].layer2_errors_low \
                 points[].layers[].erasure_rate points[].layers[].error_rate",
            ),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/noncoherent --snr 10 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.inner_ber.errors points[].rate_counts.inner_ber.total \
                 points[].rate_counts.inner_ber.frames_hit points[].rate_counts.inner_ber.squares",
            ),
            (Number, "points[].inner_ber points[].inner_ber_high points[].inner_ber_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/symbol-map --snr 12 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.bit0_ber.errors points[].rate_counts.bit0_ber.total \
                 points[].rate_counts.bit0_ber.frames_hit points[].rate_counts.bit0_ber.squares \
                 points[].rate_counts.bit1_ber.errors points[].rate_counts.bit1_ber.total \
                 points[].rate_counts.bit1_ber.frames_hit points[].rate_counts.bit1_ber.squares \
                 points[].rate_counts.bit2_ber.errors points[].rate_counts.bit2_ber.total \
                 points[].rate_counts.bit2_ber.frames_hit points[].rate_counts.bit2_ber.squares \
                 points[].rate_counts.bit3_ber.errors points[].rate_counts.bit3_ber.total \
                 points[].rate_counts.bit3_ber.frames_hit points[].rate_counts.bit3_ber.squares \
                 points[].rate_counts.word_errors.errors points[].rate_counts.word_errors.total \
                 points[].rate_counts.word_errors.frames_hit points[].rate_counts.word_errors.squares",
            ),
            (
                Number,
                "points[].bit0_ber points[].bit0_ber_high points[].bit0_ber_low points[].bit1_ber \
                 points[].bit1_ber_high points[].bit1_ber_low points[].bit2_ber points[].bit2_ber_high \
                 points[].bit2_ber_low points[].bit3_ber points[].bit3_ber_high points[].bit3_ber_low \
                 points[].word_errors points[].word_errors_high points[].word_errors_low",
            ),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
    check(
        "sweep papers/adaptive --snr 15 --max-frames 2",
        &[
            (
                Integer,
                "points[].rate_counts.block_errors.errors points[].rate_counts.block_errors.total \
                 points[].rate_counts.block_errors.frames_hit points[].rate_counts.block_errors.squares",
            ),
            (Number, "points[].block_errors points[].block_errors_high points[].block_errors_low"),
            (NumberOrNull, "points[].theory_fer points[].theory_ber"),
        ],
    );
}

#[test]
fn bound_names_each_bound_and_rate() {
    let check = |command: &str, own: Fields<'_>| {
        let report = Folder::new().json(command, 0);
        assert_fields(&report, BOUND);
        assert_fields(&report, own);
    };
    check(
        "bound papers/golden --error-rate 0.002,0.02",
        &[(
            Number,
            "points[].error_rate points[].layer1_bound12 points[].layer1_bound12_log10 \
                 points[].layer1_bound13 points[].layer1_bound13_log10 points[].layer2_bound12 \
                 points[].layer2_bound12_log10 points[].layer2_bound13 points[].layer2_bound13_log10 \
                 points[].layer2_bound14 points[].layer2_bound14_log10",
        )],
    );
    check(
        "bound papers/golden --ebn0 4 --max-frames 2",
        &[
            (Integer, "seed points[].frames"),
            (
                Number,
                "points[].snr_db points[].ebn0_db points[].layer1_byte_errors \
                 points[].layer1_byte_errors_low points[].layer1_byte_errors_high \
                 points[].layer2_byte_errors points[].layer2_byte_errors_low \
                 points[].layer2_byte_errors_high points[].layer1_bound12 points[].layer1_bound12_log10 \
                 points[].layer1_bound13 points[].layer1_bound13_log10 points[].layer2_bound12 \
                 points[].layer2_bound12_log10 points[].layer2_bound13 points[].layer2_bound13_log10 \
                 points[].layer2_bound14 points[].layer2_bound14_log10",
            ),
            (Text, "level"),
        ],
    );
    check(
        "bound papers/hopping --error-rate 0.001 --erasure-rate 0.25",
        &[(
            Number,
            "points[].error_rate points[].layer0_fer points[].layer0_fer_log10 points[].layer1_fer \
                 points[].layer1_fer_log10 points[].layer2_fer points[].layer2_fer_log10 points[].sum_fer \
                 points[].sum_fer_log10",
        )],
    );
    check(
        "bound papers/hopping --snr -26 --max-frames 2",
        &[
            (Integer, "seed points[].frames"),
            (
                Number,
                "points[].snr_db points[].ebn0_db points[].layer0_erasures points[].layer0_erasures_low \
                 points[].layer0_erasures_high points[].layer0_errors points[].layer0_errors_low \
                 points[].layer0_errors_high points[].layer1_erasures points[].layer1_erasures_low \
                 points[].layer1_erasures_high points[].layer1_errors points[].layer1_errors_low \
                 points[].layer1_errors_high points[].layer2_erasures points[].layer2_erasures_low \
                 points[].layer2_erasures_high points[].layer2_errors points[].layer2_errors_low \
                 points[].layer2_errors_high points[].layer0_fer points[].layer0_fer_log10 \
                 points[].layer1_fer points[].layer1_fer_log10 points[].layer2_fer \
                 points[].layer2_fer_log10 points[].sum_fer points[].sum_fer_log10",
            ),
            (Text, "level"),
        ],
    );
    check(
        "bound papers/noncoherent --snr 20",
        &[
            (Integer, "points[].frames"),
            (
                Number,
                "points[].snr_db points[].ebn0_db points[].inner_exact points[].inner_exact_log10 \
                 points[].inner_chernoff points[].inner_chernoff_log10 points[].outer_exact \
                 points[].outer_exact_log10 points[].outer_chernoff points[].outer_chernoff_log10",
            ),
        ],
    );
}

#[test]
fn design_tells_what_each_search_chose() {
    let check = |command: &str, own: Fields<'_>| {
        let report = Folder::new().json(command, 0);
        assert_fields(&report, DESIGN);
        assert_fields(&report, own);
    };
    check(
        "design apsk --checks 1 --starts 1 --ber 1e-3 --set waveform.data_symbols=12",
        &[
            (Integer, "matrix[][] codes[].checks"),
            (Number, "target_ber codes[].ebn0_db"),
            (Text, "codes[].name"),
        ],
    );
    check(
        "design hopping --rows 3 --block-symbols 7,8 --blocks 1000 --set channel.interferers=50 \
             --rate 1 --receiver ranks",
        &[
            (
                Integer,
                "rows block_symbols frame_blocks layer_data[] frame_symbols confirmation.blocks \
                 confirmation.frame_blocks confirmation.layer_data[] confirmation.frames \
                 confirmation.frame_errors",
            ),
            (
                Number,
                "target_fer target_rate bits_per_symbol layers[].erasure_rate layers[].error_rate \
                 layers[].fer layers[].fer_high confirmation.snr_db",
            ),
            (Text, "receiver"),
        ],
    );
    check(
        "design hopping --rows 3 --block-symbols 7,8 --blocks 1000 --set channel.interferers=50 --fer \
             1e-2 --receiver lists --marked-tones 40,50",
        &[
            (
                Integer,
                "rows block_symbols marked_tones frame_blocks layer_data[] frame_symbols \
                 confirmation.blocks confirmation.frame_blocks confirmation.layer_data[] \
                 confirmation.frames confirmation.frame_errors",
            ),
            (
                Number,
                "target_fer bits_per_symbol layers[].erasure_rate layers[].error_rate layers[].fer \
                 layers[].fer_high confirmation.snr_db",
            ),
            (Text, "receiver"),
        ],
    );
    check(
        "design noncoherent --words 4 --length 4 --phases 2 --amplitudes 0,1 --ber 1e-3 --starts 1 \
             --set channel.profile=one-path",
        &[
            (Number, "target_ber codes[].bits_per_symbol codes[].chordal_distance codes[].ebn0_db"),
            (Text, "codebook[][] codes[].name"),
        ],
    );
    check(
        "design adaptive --blocks 1000 --ber 1e-3",
        &[(
            Number,
            "target_ber codes[].rate codes[].snr_db modes[].bits_per_dimension modes[].snr_db \
                 modes[].gap_db modes[].rates[]",
        )],
    );
}
