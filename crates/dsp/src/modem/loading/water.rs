//! Water-filling: the power w - 1/g on every subchannel where that is positive.

/// The best use of parallel subchannels by ideal codes. Divide the qualities by a gap to allow for real ones.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Water {
    /// The level w.
    pub level: f64,
    /// The total power.
    pub power: f64,
    /// The total rate.
    pub bits: f64,
    /// The subchannels that get any power.
    pub used: usize,
}

impl Water {
    /// The least power that carries so many bits. It is infinite if no quality is positive.
    pub fn for_bits(qualities: &[f64], bits: f64) -> Self {
        Self::over_shares(qualities.iter().map(|&quality| (1.0, quality, quality.log2())), bits)
    }

    /// The most bits that this power carries.
    pub fn for_power(qualities: &[f64], power: f64) -> Self {
        let (mut level, mut used) = (f64::INFINITY, usize::MAX);
        loop {
            let wet = qualities.iter().filter(|&&quality| level * quality > 1.0);
            let count = wet.clone().count();
            if count >= used || count == 0 {
                return Self {
                    level,
                    power,
                    bits: wet.map(|quality| (level * quality).log2()).sum(),
                    used: count,
                };
            }
            (level, used) = ((power + wet.map(|quality| quality.recip()).sum::<f64>()) / count as f64, count);
        }
    }

    /// As [`Self::for_bits`], for a share of each subchannel, its quality, and that quality's binary logarithm.
    #[doc(hidden)]
    pub fn over_shares(shares: impl Iterator<Item = (f64, f64, f64)> + Clone, bits: f64) -> Self {
        let (mut log_level, mut used) = (f64::INFINITY, usize::MAX);
        // The level only falls, so a subchannel that has run dry stays dry.
        loop {
            let (mut count, mut width, mut logs, mut floor) = (0, 0.0, 0.0, 0.0);
            for (share, quality, log) in
                shares.clone().filter(|&(share, _, log)| share > 0.0 && log_level + log > 0.0)
            {
                (count, width, logs, floor) =
                    (count + 1, width + share, logs + share * log, floor + share / quality);
            }
            if count >= used || count == 0 {
                let level = log_level.exp2();
                let power =
                    if count == 0 && bits > 0.0 { f64::INFINITY } else { (level * width - floor).max(0.0) };
                return Self { level, power, bits, used: count };
            }
            (log_level, used) = ((bits - logs) / width, count);
        }
    }
}
