//! Chains: any that loads must run, and any that cannot work must say why.

use kaskad::random::Random;

use crate::support::*;

const CONSTELLATIONS: [&str; 10] =
    ["qpsk", "psk8", "apsk8", "apsk16", "apsk32", "apsk64", "qam16", "qam64", "qam256", "bpsk"];

fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    choices[random.below(choices.len())]
}

fn draw_code(random: &mut Random) -> String {
    match random.below(6) {
        0 => format!("{{ kind = 'ldpc', rate = {} }}", 0.3 + 0.65 * random.uniform()),
        1 => "{ kind = 'ldpc', matrix = 'wimax-576' }".to_owned(),
        2 => {
            let length = 16 + random.below(240);
            format!(
                "{{ kind = 'reed-solomon', length = {length}, data = {} }}",
                length - 1 - random.below(length / 2)
            )
        }
        3 => format!(
            "{{ kind = 'bch', {} }}",
            pick(random, &["length = 15, data = 11", "length = 127, data = 92", "length = 1023, data = 923"])
        ),
        4 => format!(
            "{{ kind = 'product', {} }}",
            pick(random, &["length = 32, data = 28", "length = 12, data = 10, column_length = 20"])
        ),
        _ => format!(
            "{{ kind = 'convolutional', rate = '{}' }}",
            pick(random, &["1/2", "2/3", "3/4", "5/6", "7/8"])
        ),
    }
}

/// The carriers and the kinds of mapping take turns, and all else is drawn.
fn draw_chain(index: usize, random: &mut Random) -> String {
    let (constellation, own) =
        (pick(random, &CONSTELLATIONS), "points = [1, 'j', -1, '-j', '2+2j', '-2+2j', '-2-2j', '2-2j']");
    let (carrier, mapping, keys) = match index % 7 {
        0 => ("ofdm", constellation, format!("fft_size = {}", pick(random, &[64, 256, 1024]))),
        1 => ("single", constellation, format!("roll_off = {}", pick(random, &[0.2, 0.35, 0.6]))),
        2 => (
            "hopped-ofdm",
            constellation,
            format!(
                "fft_size = {}\nhop_channels = {}\nhop_symbols = {}\nkey = {}",
                pick(random, &[256, 512, 1024]),
                pick(random, &[4, 8, 16]),
                3 + random.below(6),
                random.below(1000)
            ),
        ),
        3 => ("ofdm", "alamouti", format!("modulation = '{constellation}'")),
        4 => ("ofdm", "golden", String::new()),
        5 => (
            "single",
            "noncoherent",
            format!("inner_code = 'v{}'\npostfix = {}", 1 + random.below(4), random.below(6)),
        ),
        _ => (pick(random, &["ofdm", "single", "hopped-ofdm"]), "custom", own.to_owned()),
    };
    let mut codes = Vec::from_iter((0..random.below(4)).map(|_| draw_code(random)));
    if !matches!(mapping, "golden" | "noncoherent") && constellation != "bpsk" && random.below(3) == 0 {
        codes.push(format!("{{ kind = 'symbol-map', code = '{}' }}", pick(random, &["spc", "weighted"])));
    }
    let antennas = if mapping == "golden" { 2 } else { 1 + random.below(2) };
    format!(
        "version = 2\n[waveform]\nkind = 'chain'\ncarrier = '{carrier}'\nmapping = '{mapping}'\n{keys}\nframe_bytes = {}\n\
         receive_antennas = {antennas}\ncodes = [{}]\n[channel]\nsnr_db = 60\ncarrier_offset_hz = {}\nclock_offset_ppm = {}\n",
        20 + random.below(400),
        codes.join(", "),
        random.below(20_001) as i64 - 10_000,
        random.below(41) as i64 - 20,
    )
}

#[test]
fn random_chains_deliver_a_file_and_run_in_sweep_and_profile() {
    let (folder, mut random) = (Folder::with_input(900), Random::new(19));
    for index in 0..42 {
        let chain = draw_chain(index, &mut random);
        println!("{chain}");
        folder.write("chain.toml", &chain);
        folder.json("loopback chain.toml -i in -o out", 0);
        folder.assert_arrived();
        std::fs::remove_file(folder.path("out")).unwrap();
        let point = &folder.json("sweep chain.toml --snr 60 --max-frames 2", 0)["points"][0];
        assert!(number(point, "frames") > 0.0 && point["frame_errors"] == 0, "{point}");
        let (profile, show) = (
            folder.json("profile chain.toml --seconds 0.05 --link-only", 0),
            folder.json("show chain.toml", 0),
        );
        for block in
            show["blocks"].as_array().unwrap().iter().filter(|block| block.as_str().unwrap().contains("code"))
        {
            assert!(
                profile["blocks"].as_array().unwrap().iter().any(|timed| timed["name"] == *block),
                "{block} in {profile}"
            );
        }
    }
}

#[test]
fn every_built_in_chain_delivers_a_file_on_its_own_channel() {
    let folder = Folder::with_input(9000);
    let list = folder.json("show", 0);
    let names =
        list["flowgraphs"].as_array().unwrap().iter().map(|flowgraph| flowgraph["name"].as_str().unwrap());
    let chains = Vec::from_iter(names.filter(|name| name.starts_with("chain")));
    assert_eq!(chains.len(), 8);
    for name in chains {
        folder.json(&format!("loopback {name} -i in -o out --plot seen.svg"), 0);
        folder.assert_arrived();
    }
}

#[test]
fn a_chain_with_the_blocks_of_ofdm_sends_its_samples() {
    let folder = Folder::with_input(2500);
    for (modulation, rate) in [("qpsk", 0.5), ("qam64", 0.75), ("bpsk", 0.3)] {
        let ofdm = folder.transmit(&sets(&format!("w.modulation={modulation} w.code_rate={rate}")));
        assert!(
            ofdm == folder.transmit_as(
                "chains/diversity",
                &sets(&format!("w.mapping={modulation} w.codes.1.rate={rate}"))
            )
        );
    }
}

#[test]
fn show_draws_each_stage_with_its_rate() {
    let folder = Folder::new();
    let text = folder.run("show chain").expect(0).text();
    for words in ["> Reed-Solomon (255,239)", "> LDPC, 5G NR", "rate 0.800", "> qam16", "> ofdm carrier"] {
        assert!(text.contains(words), "{text}");
    }
    let show = folder.json("show chain", 0);
    let stages = show["chain"].as_array().unwrap();
    // 1014 bytes make five words with 16 bytes of parity each.
    assert_eq!(
        Vec::from_iter(stages[..4].iter().map(|stage| number(stage, "per_frame"))),
        [8112.0, 8752.0, 10940.0, 2735.0]
    );
    let product: f64 = stages.iter().map(|stage| number(stage, "rate")).product();
    assert_near(&show, "payload_bits_per_second", 2e6 * product, 1e-3);
}

#[test]
fn a_chain_that_cannot_work_is_refused_with_the_nearest_that_does() {
    let folder = Folder::new();
    for (settings, words, fix) in [
        ("w.mapping=golden w.carrier=single", r#"waveform.carrier = "ofdm""#, "w.carrier=ofdm"),
        ("w.mapping=alamouti w.carrier=hopped-ofdm", r#"waveform.mapping = "qpsk""#, "w.mapping=qpsk"),
        ("w.mapping=noncoherent", r#"waveform.carrier = "single""#, "w.carrier=single"),
        ("w.mapping=golden w.receive_antennas=1", r#""alamouti""#, "w.mapping=alamouti"),
        ("w.codes=['symbol-map','ldpc']", "move it to the end", "w.codes=['ldpc','symbol-map']"),
        ("w.codes=['symbol-map'] w.mapping=bpsk", "use qpsk", "w.mapping=qpsk"),
        ("w.codes=['symbol-map'] w.mapping=golden", r#""alamouti""#, "w.mapping=alamouti"),
        ("w.codes=[{kind='convolutional',rate=0.8}]", r#"the nearest is "5/6""#, "w.codes.1.rate=5/6"),
        ("w.frame_bytes=65000 w.mapping=bpsk w.codes.2.rate=0.1", "and the limit is", "w.frame_bytes=6500"),
        ("w.codes=['ldcp']", "ldpc", "w.codes.1.kind=ldpc"),
        ("w.codes=['bch','bch','bch','bch','bch']", "at most 4", "w.codes=['bch','bch','bch','bch']"),
        ("w.codes=[{kind='ldpc',rat=0.5}]", "waveform.codes.1.rate", "w.codes=[]"),
        ("w.codes=[{rate=0.5}]", "no kind for code 1", "w.codes.1.kind=ldpc"),
        ("w.codes=[3]", "tables", "w.codes=ldpc"),
    ] {
        folder.run(&format!("show chain{}", sets(settings))).expect(2).says(&[words]);
        folder.run(&format!("show chain{}{}", sets(settings), sets(fix))).expect(0);
    }
    let endless = "{kind='bch',length=255,data=1},".repeat(4);
    folder.run(&format!("show chain --set waveform.codes=[{endless}]")).expect(2).says(&["and the limit is"]);
    folder
        .run("show chains/hopped --set waveform.codes.1.rate=0.1")
        .expect(0)
        .says(&["header fails before the body"]);
}

#[test]
fn hopped_frames_arrive_only_under_their_own_key_even_beside_another_user() {
    let folder = Folder::with_input(3000);
    let [own, other] = [1, 2].map(|key| {
        folder.transmit_as(
            "chains/hopped",
            &format!("--set waveform.key={key} --set waveform.codes.1.rate=0.3"),
        )
    });
    assert_eq!(folder.receive_as("chains/hopped", &impair(&other, 0.003, 20.0), "", 1)["frames_detected"], 0);
    let late = other.iter().cycle().skip(17_777);
    let both = Vec::from_iter(own.iter().zip(late).map(|(own, other)| own + other));
    folder.receive_as("chains/hopped", &impair(&both, 0.003, 20.0), "", 0);
}

#[test]
fn each_carrier_reports_the_snr_and_the_offsets() {
    let folder = Folder::with_input(12_000);
    for (name, snr_db) in [("hopped", 10.0), ("ccsds", 0.0), ("apsk-ldpc", 9.0), ("noncoherent-ldpc", 8.0)] {
        let offsets =
            sets("c.carrier_offset_hz=-23456 c.clock_offset_ppm=30 c.profile=awgn w.frame_bytes=4000");
        let report = folder.json(&format!("loopback chains/{name} -i in --snr {snr_db}{offsets}"), 0);
        assert_near(&report, "snr_db", snr_db, 1.0);
        assert_near(&report, "carrier_offset_hz", -23456.0, 300.0);
        assert_near(&report, "clock_offset_ppm", 30.0, 8.0);
    }
}
