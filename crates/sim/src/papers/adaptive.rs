//! Adaptive multilevel coding and subchannel sharing (Trifonov, 2005).
//!
//! The chapters with the thesis's own set-ups were not available, so the channels and baselines are ours.

use kaskad_dsp::modem::loading::{Ladder, Loader, Water};
use kaskad_dsp::modem::sharing::Downlink;
use kaskad_dsp::random::Random;
use kaskad_phy::waveform::adaptive::Adaptive;
use statrs::distribution::{ContinuousCDF, Normal};

use super::{Finding, Lab, Paper};
use crate::Scenario;
use crate::channel::CellChannel;
use crate::symbols::adaptive::SymbolTrial;
use crate::{Error, Result};

pub(super) const PAPER: Paper = Paper {
    name: "adaptive",
    source: "Trifonov (2005), adaptive coding in multicarrier systems. Powers are means in dB over draws of the radio \
             channel, with 64 subchannels and 4 bits on each",
    check: |lab| {
        Ok([decoded(lab)?, coarser(lab)?, shared(lab)?, stale(lab)?].into_iter().flatten().collect())
    },
};

const FLOWGRAPH: &str = "papers/adaptive";
const RADIO: &str = "channel.profile=radio";
const SUBCHANNELS: usize = 64;
const BITS: f64 = 256.0;
const TARGET: f64 = 1e-7;

fn db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

fn finding(claim: &str, paper: &str, ours: String, agrees: bool) -> Finding {
    let command = "kaskad reproduce adaptive".to_owned();
    Finding { claim: claim.to_owned(), paper: paper.to_owned(), ours, agrees, command }
}

fn waveform(scenario: &Scenario) -> Result<&Adaptive> {
    scenario.waveform.downcast_ref().ok_or_else(|| Error::Failed(format!("{FLOWGRAPH} is not adaptive")))
}

/// The mean of `of` over draws of each user's qualities.
fn over_draws<const N: usize>(
    lab: &Lab<'_>,
    users: usize,
    draws: usize,
    of: impl Fn(&[Vec<f64>]) -> Result<[f64; N]>,
) -> Result<[f64; N]> {
    let scenario = lab.options.load(FLOWGRAPH, &[RADIO])?;
    let frequencies: Vec<f64> =
        (0..SUBCHANNELS).map(|at| at as f64 / SUBCHANNELS as f64 * scenario.sample_rate).collect();
    let (mut channel, mut random) =
        (CellChannel::new(&scenario.channel, &frequencies, lab.options.simd), Random::new(lab.options.seed));
    let mut means = [0.0; N];
    for _ in 0..draws {
        lab.check_going_on()?;
        let draw = |_| channel.realise(&mut random).iter().map(|gain| f64::from(gain.norm_sqr())).collect();
        let values = of(&(0..users).map(draw).collect::<Vec<_>>())?;
        means.iter_mut().zip(values).for_each(|(mean, value)| *mean += value / draws as f64);
    }
    Ok(means)
}

fn decoded(lab: &Lab<'_>) -> Result<Vec<Finding>> {
    let cases = [
        ("1 bit a dimension", "waveform.bits_per_cell=2", 2, 3.0),
        ("2 bits a dimension", "waveform.bits_per_cell=4", 4, 3.0),
        ("3 bits a dimension", "waveform.bits_per_cell=6", 6, 3.0),
        ("the radio channel", RADIO, 4, 3.3),
        ("the twisted pair", "channel.profile=twisted-pair", 4, 3.3),
    ];
    let run = |(name, setting, bits, gap_db): (&str, &str, u64, f64)| {
        let frames = if lab.is_full { 100_000 } else { 10_000 } / bits;
        let (point, command) =
            lab.measure_within(FLOWGRAPH, &["waveform.snr_axis=gap", setting], gap_db, frames, frames)?;
        let (rates, blocks) = (&point.rates, &point.tally.rate_counts["block_errors"]);
        Ok(Finding {
            claim: format!("BER {gap_db:.1} dB from the limit, {name}"),
            paper: "about 1e-7 at 3 dB".to_owned(),
            ours: format!(
                "{} wrong bits of {:.1e}, in {} of {} blocks",
                rates.bit_errors, rates.bits as f64, blocks.errors, blocks.total
            ),
            agrees: rates.ber <= TARGET,
            command,
        })
    };
    cases.into_iter().map(run).collect()
}

fn coarser(lab: &Lab<'_>) -> Result<Vec<Finding>> {
    let scenario = lab.options.load(FLOWGRAPH, &[])?;
    let table = &waveform(&scenario)?.table;
    let every = |step: f64| {
        let modes = table.modes.iter().map(|(mode, snr)| (mode.bits(), *snr));
        Ladder::hull(modes.filter(|(bits, _)| (bits / step - (bits / step).round()).abs() < 1e-6))
    };
    // A symbol of about four bits has four neighbours, and an error costs one bit.
    let uncoded = Ladder::with_gap(Normal::standard().inverse_cdf(TARGET).powi(2) / 3.0, 1.0, 12);
    let rivals = [
        ("the same codes in steps of 1 bit a cell", every(1.0), Loader::HughesHartogs),
        ("the same codes in steps of 2 bits", every(2.0), Loader::HughesHartogs),
        ("steps of 2 bits by thresholds, 4 subchannels alike", every(2.0), Loader::Thresholds(4)),
        ("one mode on the best subchannels", every(1.0), Loader::BestSubchannels),
        ("adaptive uncoded QAM", uncoded, Loader::HughesHartogs),
    ];
    let gains = over_draws(lab, 1, 200, |qualities| {
        // Each is measured from water-filling for the bits that it does carry.
        let excess = |ladder: &Ladder, loader: Loader| -> Result<f64> {
            let rungs = loader.load(ladder, &qualities[0], BITS)?;
            let bits = rungs.iter().map(|&rung| ladder.bits()[rung]).sum();
            Ok(db(ladder.power(&qualities[0], &rungs) / Water::for_bits(&qualities[0], bits).power))
        };
        let (ours, mut gains) = (excess(&table.ladder, Loader::HughesHartogs)?, [0.0; 5]);
        for (gain, (_, ladder, loader)) in gains.iter_mut().zip(&rivals) {
            *gain = excess(ladder, *loader)? - ours;
        }
        Ok(gains)
    })?;
    let row = |((name, ..), gain): (&(&str, _, _), f64)| {
        finding(
            &format!("Gain over {name}"),
            "up to 2 dB",
            format!("{gain:.2} dB"),
            (1.5..=2.5).contains(&gain),
        )
    };
    Ok(rivals.iter().zip(gains).map(row).collect())
}

fn shared(lab: &Lab<'_>) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for users in [4, 16, 48] {
        let bits = vec![BITS / users as f64; users];
        let [one, four, sixteen, wong, fixed] =
            over_draws(lab, users, if lab.is_full { 300 } else { 30 }, |qualities| {
                let downlink = Downlink::unchecked(qualities, &bits);
                let relaxed = downlink.relax();
                let [one, four, sixteen] =
                    [1, 4, 16].map(|length| downlink.power(&downlink.share(&relaxed, length), length));
                let [wong, fixed] =
                    [downlink.wong(), downlink.interleave(1)].map(|shares| downlink.power(&shares, 1));
                Ok([one, four, sixteen, wong, fixed].map(|power| db(power / relaxed.bound)))
            })?;
        let ours = format!("{sixteen:.2} dB; {four:.2} at S = 4, {one:.2} at S = 1");
        findings.push(finding(
            &format!("{users} users at S = 16, above the lower bound"),
            "none; we claim 0.1 dB",
            ours,
            sixteen <= 0.1,
        ));
        let ours = format!("{:.2} dB; {:.1} over a fixed split", wong - sixteen, fixed - sixteen);
        findings.push(finding("  gain over Wong's algorithm", "up to 5 dB", ours, wong - sixteen >= 4.0));
    }
    Ok(findings)
}

fn stale(lab: &Lab<'_>) -> Result<Vec<Finding>> {
    const DRAWS: usize = 300;
    let gap_db = |settings: &[&str]| -> Result<f64> {
        let scenario = lab.options.load(FLOWGRAPH, settings)?;
        let mut trial = SymbolTrial::new(
            waveform(&scenario)?,
            &scenario.channel,
            scenario.sample_rate,
            lab.options.simd,
        )?;
        let loadings =
            (0..DRAWS).map(|draw| trial.load(&mut Random::derive(&[lab.options.seed, draw as u64])));
        Ok(loadings.map(|loading| db(loading.power / loading.bound)).sum::<f64>() / DRAWS as f64)
    };
    let fresh = gap_db(&[RADIO])?;
    let row = |hz: u32| {
        let settings = [
            RADIO,
            "waveform.snr_axis=gap",
            "channel.report_delay_ms=10",
            &format!("channel.doppler_hz={hz}"),
        ];
        let needed = (100.0 * gap_db(&settings)?).round() / 100.0;
        let (point, command) = lab.measure_within(FLOWGRAPH, &settings, needed, 300, 300)?;
        let lost = point.rates.own["block_errors"];
        Ok(Finding {
            claim: format!("Cost of stale knowledge at f·τ = {:.2}", f64::from(hz) / 100.0),
            paper: "none; we claim 1% of blocks lost".to_owned(),
            ours: format!("{:.2} dB, with {:.2}% of blocks lost", needed - fresh, 100.0 * lost),
            agrees: point.rates.own["block_errors_low"] <= 0.01,
            command,
        })
    };
    [1, 2, 5].into_iter().map(row).collect()
}
