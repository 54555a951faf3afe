//! The compiled half of the Python package. It works on flat, contiguous arrays of the right type and length: the
//! Python modules beside it convert and check them, and hold the public names and their documentation.

mod channel;
mod codes;
mod flowgraph;
mod mappings;
mod modem;
mod recording;
mod support;
mod sweep;
mod tap;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    #[allow(non_upper_case_globals, reason = "Python's own name")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    use crate::channel::Channel;
    #[pymodule_export]
    use crate::codes::{Bch, Convolutional, Ldpc, LdpcMatrix, Nested, Product, ReedSolomon, SymbolMap};
    #[pymodule_export]
    use crate::flowgraph::{Config, flowgraph_names};
    #[pymodule_export]
    use crate::mappings::{Constellation, Golden, Hopping, Noncoherent, Ofdm};
    #[pymodule_export]
    use crate::modem::{Receiver, Report, Transmitter};
    #[pymodule_export]
    use crate::recording::{RecordingReader, has_flowgraph, write_recording};
    #[pymodule_export]
    use crate::sweep::{read_sweep, save_sweep, sweep};
}
