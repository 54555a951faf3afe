//! Which parts of a channel, and which keys of a waveform, a level uses.

/// The parts of `[channel]` that a link meets. Noise is always among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scope {
    /// The amplifier, the oscillators and the front end, which need a real signal.
    pub(crate) hardware: bool,
    /// Echoes and fading.
    pub(crate) paths: bool,
    /// The paths' delays. Without them all the paths make one gain.
    pub(crate) delays: bool,
    /// The change of the gains in time. Without it they are drawn afresh for each frame.
    pub(crate) doppler: bool,
    /// Whether the profile `rayleigh` gives each point a gain of its own.
    pub(crate) fades_every_point: bool,
    /// The keys of `[waveform]` that place the points in frequency, which matters only among echoes.
    pub(crate) grid_keys: &'static [&'static str],
    /// The waveform's own keys that only a real signal uses.
    pub(crate) signal_keys: &'static [&'static str],
}

impl Scope {
    /// The samples level.
    pub(crate) const SIGNAL: Self = Self {
        hardware: true,
        paths: true,
        delays: true,
        doppler: true,
        fades_every_point: false,
        grid_keys: &[],
        signal_keys: &[],
    };
    /// Points on subcarriers, each multiplied by a known gain.
    pub(crate) const CELLS: Self =
        Self { hardware: false, doppler: false, fades_every_point: true, ..Self::SIGNAL };
}

/// A waveform whose symbols level says what it simulates.
pub(crate) trait Scoped {
    fn scope(&self) -> Scope;
}
