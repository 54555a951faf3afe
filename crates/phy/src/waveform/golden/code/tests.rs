use super::*;
use crate::frame::BODY_OVERHEAD;

fn code(outer: &str, keys: &str) -> Code {
    Code::read(&mut Reader::new(&format!("[waveform]\nouter = {outer:?}\n{keys}"), "test").unwrap()).unwrap()
}

/// Each outer code by its name, on each constellation that it takes and with layers of its own.
fn codes() -> impl Iterator<Item = (&'static str, Code)> {
    let keys = [
        "",
        "layer_data = [[11, 13], [31, 28]]",
        "modulation = 'qpsk'",
        "modulation = 'qam64'\nlayer_data = [[20, 22], [28, 28], [31, 30]]",
    ];
    let of = move |outer| {
        keys.into_iter()
            .take(if outer == "reed-solomon" { 2 } else { 4 })
            .map(move |keys| (outer, code(outer, keys)))
    };
    OUTER_NAMES.into_iter().flat_map(of)
}

#[test]
fn a_header_of_another_code_gets_its_fix() {
    let own = code("product", "");
    assert_eq!(OUTER_NAMES.map(|outer| code(outer, "").mode()), [0, 1, 2, 3]);
    assert_eq!(own.objection(code("product", "layer_data = [[24, 24], [30, 28]]").mode()), None);
    let advice = |outer, keys| own.objection(code(outer, keys).mode()).unwrap();
    assert_eq!(
        advice("ldpc", "modulation = 'qam64'"),
        "add --set waveform.outer=ldpc --set waveform.modulation=qam64"
    );
    assert!(advice("product", "layer_data = [[24, 24], [28, 30]]").contains(LAYER_DATA));
    assert!([0b1100, 0x5000].iter().all(|&mode| own.objection(mode).unwrap().contains("later release")));
}

/// A random body, and what a receiver sees of it through H = 90·I with no noise.
fn observe(code: &Code, bytes: usize, heard: &mut Observations) -> Vec<u8> {
    let (mut input, mut sent, mut body) = (TxFrame::default(), Codewords::default(), vec![0; bytes]);
    Random::new(bytes as u64).fill(&mut body);
    input.frame.body.clone_from(&body);
    code.encoder(Simd::detect().unwrap()).process(&mut input, &mut sent, &mut FrameInfo::default());
    assert_eq!(sent.planes.len(), bytes.div_ceil(code.block_bytes()) * BLOCK_SENT);

    heard.planes.clear();
    for block in sent.planes.chunks(BLOCK_SENT) {
        let power = block.iter().map(Complex32::norm_sqr).sum::<f32>() / BLOCK_SENT as f32;
        assert!((power - 1.0).abs() < 0.05, "{power}");
        heard.planes.extend(block.iter().map(|cell| cell * 90.0));
        for gain in [90.0, 0.0, 0.0, 90.0] {
            heard.planes.extend([Complex32::from(gain); BLOCK_WORDS]);
        }
    }
    body
}

fn decode(stages: &mut Chain<Observations, RxFrame>, heard: &mut Observations, bytes: usize) -> RxFrame {
    let (mut info, mut decoded) = (FrameInfo::default(), RxFrame::default());
    info.header.payload_bytes = (bytes - BODY_OVERHEAD) as u16;
    stages.process(heard, &mut decoded, &mut info);
    decoded
}

#[test]
fn bodies_of_any_length_come_back_under_every_code() {
    for (outer, code) in codes() {
        let mut heard = Observations::default();
        let mut stages = code.decoders(Simd::detect().unwrap());
        for bytes in [5000, BODY_OVERHEAD, code.block_bytes(), code.block_bytes() + 1] {
            let body = observe(&code, bytes, &mut heard);
            let decoded = decode(&mut stages, &mut heard, body.len());
            assert!(decoded.body == body, "{bytes} bytes under {outer}");
            assert_eq!(decoded.is_decoded, outer != "none");
        }
    }
}

#[test]
fn one_ruined_block_loses_the_frame_and_spares_the_other_bytes() {
    for outer in OUTER_NAMES {
        let (code, mut heard, mut random) = (code(outer, ""), Observations::default(), Random::new(1));
        let (size, mut stages) = (code.block_bytes(), code.decoders(Simd::detect().unwrap()));
        let body = observe(&code, 3 * size - 5, &mut heard);
        for cell in &mut heard.planes[BLOCK_OBSERVED..][..BLOCK_SENT] {
            *cell = Complex32::new(random.normal() as f32, random.normal() as f32) * 63.0;
        }
        let decoded = decode(&mut stages, &mut heard, body.len());
        let got = &decoded.body;
        assert!(!decoded.is_decoded, "{outer}");
        assert!(got[..size] == body[..size] && got[2 * size..] == body[2 * size..], "{outer}");
    }
}

/// One block through Rayleigh channels, each of which `shape` may alter, at this SNR on each antenna.
fn fade(code: &Code, snr_db: f32, shape: fn(&mut [Complex32; 4])) -> (Vec<u8>, Vec<Complex32>) {
    let (mut heard, mut random) = (Observations::default(), Random::new(7));
    let body = observe(code, code.block_bytes(), &mut heard);
    let mut gaussian = || Complex32::new(random.normal() as f32, random.normal() as f32) * 0.5_f32.sqrt();
    for word in 0..BLOCK_WORDS {
        let sent: [_; 4] = std::array::from_fn(|plane| heard.planes[plane * BLOCK_WORDS + word] / 90.0);
        let mut h = std::array::from_fn(|_| gaussian() * (10_f32.powf(snr_db / 10.0) / 2.0).sqrt());
        shape(&mut h);
        for plane in 0..4 {
            let (slot, rx) = (plane / 2, plane % 2);
            heard.planes[plane * BLOCK_WORDS + word] =
                sent[2 * slot] * h[rx] + sent[2 * slot + 1] * h[2 + rx] + gaussian();
            heard.planes[(4 + plane) * BLOCK_WORDS + word] = h[plane];
        }
    }
    (body, heard.planes)
}

fn receive(code: &Code, cost: Cost, planes: &[Complex32], is_hurried: bool) -> RxFrame {
    let (mut info, mut decoded) = (FrameInfo { is_hurried, ..Default::default() }, RxFrame::default());
    info.header.payload_bytes = (code.block_bytes() - BODY_OVERHEAD) as u16;
    let mut heard = Observations { planes: planes.to_vec() };
    code.decoders_with(cost, Simd::detect().unwrap()).process(&mut heard, &mut decoded, &mut info);
    decoded
}

#[test]
fn a_bounded_cost_keeps_weak_frames_and_a_hurry_keeps_clean_ones() {
    let usual: fn(&mut [Complex32; 4]) = |_| ();
    let singular: fn(&mut [Complex32; 4]) = |h| [h[1], h[3]] = [h[0], h[2]];
    for (outer, snr_db, shape, is_hurried) in [
        ("product", 17.2, usual, false),
        ("product", 20.0, usual, true),
        ("ldpc", 13.5, usual, false),
        ("ldpc", 18.0, usual, true),
        ("ldpc", 35.0, singular, false),
        ("ldpc", 35.0, singular, true),
    ] {
        let code = code(outer, "");
        let (body, planes) = fade(&code, snr_db, shape);
        let decoded = receive(&code, Cost::Bounded, &planes, is_hurried);
        assert!(decoded.is_decoded && decoded.body == body, "{outer} at {snr_db} dB, hurried: {is_hurried}");
    }
}

#[test]
fn only_a_bounded_cost_gives_up_the_search() {
    let code = code("product", "");
    let (body, planes) = fade(&code, 10.0, |_| ());
    let errors = [Cost::Unbounded, Cost::Bounded].map(|cost| {
        let decoded = receive(&code, cost, &planes, false);
        assert!(!decoded.is_decoded);
        decoded.body.iter().zip(&body).map(|(got, sent)| (got ^ sent).count_ones()).sum::<u32>()
    });
    assert!(errors[0] < errors[1], "{errors:?}");
}
