//! The blocks for radios and recordings, in a flowgraph that a program connects itself.

use std::path::Path;

use super::Config;
use crate::Result;
use crate::blocks::{Kit, Sink, Source};
use crate::io::{Endpoint, Origin, Tuned};

impl Kit {
    /// A block that reads a radio or a recording, and gives its samples at the rate and centre of `config`.
    ///
    /// `from` is what `kaskad rx --from` takes: `soapy:driver=...`, a SigMF or WAV recording, a raw file whose extension
    /// names its format, or `-` for cf32 on standard input. The `[radio]` section of `config` applies, but for its
    /// search. A radio runs
    /// until the file that [`deframe`](Self::deframe) writes is whole, or until [`stop`](Self::stop). The stream has the
    /// receiver's antennas.
    pub fn source(&self, config: &Config, from: impl AsRef<Path>) -> Result<Source> {
        let (mut radio, signal) = (config.radio.clone(), config.received_signal(self.simd()));
        let mut source = Origin::new(from.as_ref(), None)?.source(&mut radio, &signal)?;
        if let Some(tuner) = radio.tuner_in(&signal) {
            source = Tuned::new(source, tuner, self.simd());
        }
        Ok(Source::new(self, source))
    }

    /// A block that takes samples at the rate and centre of `config`, limits them to full scale, and sends them to a
    /// radio or a recording.
    ///
    /// `to` is what `kaskad tx --to` takes, and the `[radio]` section of `config` applies. An old recording is replaced
    /// only at the end, and only if none of this kit's blocks has failed. The stream has the transmitter's antennas.
    pub fn sink(&self, config: &Config, to: impl AsRef<Path>) -> Result<Sink> {
        let (mut radio, signal) = (config.radio.clone(), config.sent_signal(self.simd()));
        let mut sink = Endpoint::writing(to.as_ref(), None)?.sink(&mut radio, &signal)?;
        self.monitor().annotate_in(sink.annotations());
        if let Some(tuner) = radio.tuner_out(&signal) {
            sink = Tuned::new(sink, tuner, self.simd());
        }
        Ok(Sink::new(self, sink, true))
    }
}
