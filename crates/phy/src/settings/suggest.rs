//! The key or value that a slip most likely stands for.

/// The candidate that `word` is most likely a slip for.
fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let last = |key: &str| key.rsplit('.').next().unwrap_or_default().to_owned();
    let letters = |text: &str| {
        let mut letters: Vec<char> = text.chars().filter(char::is_ascii_alphanumeric).collect();
        letters.sort_unstable();
        letters
    };
    let likeness = |candidate: &str| {
        let (own, other) = (last(&word), last(candidate));
        let whole = strsim::normalized_damerau_levenshtein(&word, candidate);
        // The right name in the wrong section, a name without its unit, or `16-qam` for `qam16`.
        let related = (own.len() > 2 && other.contains(&own)) || letters(&own) == letters(&other);
        whole + if related { 1.0 } else { strsim::normalized_damerau_levenshtein(&own, &other) - 0.5 }
    };
    candidates
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|(score, _)| *score > 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// `; did you mean X?` if a candidate is near, or nothing.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(word, candidates).map(|near| format!("; did you mean {near}?")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slips_find_their_key() {
        let keys = ["channel.snr_db", "channel.doppler_hz", "waveform.prefix", "sample_rate"];
        assert_eq!(nearest("channel.snr", keys), Some("channel.snr_db"));
        assert_eq!(nearest("chanel.dopler_hz", keys), Some("channel.doppler_hz"));
        assert_eq!(nearest("waveform.sample_rate", keys), Some("sample_rate"));
        assert_eq!(nearest("channel.zzz", keys), None);
        assert_eq!(nearest("16-QAM", ["qpsk", "qam16", "qam64"]), Some("qam16"));
    }
}
