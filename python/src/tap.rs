//! Python functions as stages.
//!
//! A function taps one of our stages, which always runs. So it sees what that stage has estimated, and the lengths that
//! later stages rely on cannot change.

use std::sync::{Arc, Mutex};

use kaskad::Error;
use kaskad::fec::ldpc::LLR_SCALE;
use kaskad::stage::{FrameInfo, Tap, Values};
use kaskad::waveform::Waveform;
use kaskad_phy::mutex::lock;
use numpy::{Element, PyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::codes::{quantise, to_nats};
use crate::flowgraph::Stage;
use crate::support::{In, OrRaise, array, choose};

/// The first exception of any of a waveform's Python stages. Until it is taken, none of them runs.
#[derive(Clone, Default)]
pub(crate) struct Failure(Arc<Mutex<Option<PyErr>>>);

impl Failure {
    pub(crate) fn check(&self) -> PyResult<()> {
        lock(&self.0).take().map_or(Ok(()), Err)
    }

    pub(crate) fn has_happened(&self) -> bool {
        lock(&self.0).is_some()
    }

    /// Calls into Python, unless an earlier call has failed.
    pub(crate) fn guard(&self, call: impl FnOnce(Python<'_>) -> PyResult<()>) {
        if !self.has_happened()
            && let Err(error) = Python::attach(call)
        {
            lock(&self.0).get_or_insert(error);
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Before,
    After,
    Instead,
}

pub(crate) fn add(waveform: &Waveform, stages: Vec<Stage>, failure: &Failure) -> PyResult<Waveform> {
    stages.into_iter().try_fold(waveform.clone(), |waveform, (name, place, function)| {
        let places = [("before", Place::Before), ("after", Place::After), ("replace", Place::Instead)];
        let (place, function, failure) =
            (choose("the place", &place, &places)?, Arc::new(function), failure.clone());
        let make =
            move || Function { place, function: function.clone(), failure: failure.clone(), input: None };
        let tapped = waveform.tap(&name, make).or_raise()?;
        check_forms(&waveform, &name, place).or_raise()?;
        Ok(tapped)
    })
}

/// Refuses a place whose data is no plain array.
fn check_forms(waveform: &Waveform, name: &str, place: Place) -> kaskad::Result<()> {
    let stages = waveform.stage_forms();
    let (_, input, output) = stages.iter().find(|(own, ..)| *own == name).expect("the stage has been tapped");
    let needed = [(place != Place::After).then_some(input), (place != Place::Before).then_some(output)];
    let Some(closed) = needed.into_iter().flatten().find(|form| !form.has_values) else { return Ok(()) };
    let open = stages.iter().flat_map(|(name, input, output)| {
        [("before", input), ("after", output)]
            .map(|(place, form)| form.has_values.then(|| format!("{place} {name}")))
    });
    Err(Error::invalid(format!(
        "at the stage {name:?} a frame is {}, which are no plain array; a function can run {}",
        closed.name,
        Vec::from_iter(open.flatten()).join(", ")
    )))
}

struct Function {
    place: Place,
    function: Arc<Py<PyAny>>,
    failure: Failure,
    /// A copy of the stage's input, for a function that replaces the stage.
    input: Option<Py<PyAny>>,
}

impl Tap for Function {
    fn before(&mut self, input: Option<Values<'_>>, info: &mut FrameInfo) {
        match (self.place, input) {
            (Place::Before, Some(input)) => self.failure.guard(|py| self.call(py, None, input, info)),
            (Place::Instead, Some(input)) => self.failure.guard(|py| {
                self.input = Some(to_array(py, &input, info).1.unbind());
                Ok(())
            }),
            _ => {}
        }
    }

    fn after(&mut self, output: Option<Values<'_>>, info: &mut FrameInfo) {
        if let Some(output) = output.filter(|_| self.place != Place::Before) {
            let input = self.input.take();
            self.failure.guard(|py| self.call(py, input, output, info));
        }
    }
}

impl Function {
    /// The Python side checks and converts what the user's function returns.
    fn call(
        &self,
        py: Python<'_>,
        input: Option<Py<PyAny>>,
        values: Values<'_>,
        info: &mut FrameInfo,
    ) -> PyResult<()> {
        let (kind, own) = to_array(py, &values, info);
        let new = self.function.bind(py).call1((input, kind, own, describe(py, info)?))?;
        if new.is_none() {
            return Ok(());
        }
        match values {
            Values::Bytes(own) | Values::Bits(own) | Values::Labels(own) => overwrite(own, &new),
            Values::Sealed(own) if new.extract::<In<'_, u8>>()?.as_slice()? == own => Ok(()),
            Values::Sealed(_) => Err(PyValueError::new_err(
                "a frame is sealed by its CRC until it is encoded; return None here, or change the encoder's bits",
            )),
            Values::Energies(own) => overwrite(own, &new),
            Values::Complex(own) => overwrite(own, &new),
            Values::SoftBits(own) => {
                let (mut nats, scale) = (vec![0.0; own.len()], scale(info));
                overwrite(&mut nats, &new)?;
                quantise(&nats, scale, own);
                let demapped = info.detail.iter_mut().filter(|detail| detail.places.len() == own.len());
                demapped.for_each(|detail| detail.set_soft_bits(own, scale));
                Ok(())
            }
        }
    }
}

fn overwrite<T: Element + Copy>(own: &mut [T], new: &Bound<'_, PyAny>) -> PyResult<()> {
    let new: In<'_, T> = new.extract()?;
    let new = Some(new.as_slice()?).filter(|new| new.len() == own.len());
    own.copy_from_slice(new.ok_or_else(|| PyValueError::new_err("a stage must keep its frame's length"))?);
    Ok(())
}

fn scale(info: &FrameInfo) -> f32 {
    info.detail.as_ref().map_or(LLR_SCALE, |detail| detail.scale)
}

/// The kind of the values, and a copy of them with soft bits in nats.
fn to_array<'py>(
    py: Python<'py>,
    values: &Values<'_>,
    info: &FrameInfo,
) -> (&'static str, Bound<'py, PyAny>) {
    match values {
        Values::Bytes(own) => ("bytes", PyArray1::from_slice(py, own).into_any()),
        Values::Sealed(own) => ("bytes", PyArray1::from_slice(py, own).into_any()),
        Values::Bits(own) => ("bits", PyArray1::from_slice(py, own).into_any()),
        Values::Labels(own) => ("labels", PyArray1::from_slice(py, own).into_any()),
        Values::Energies(own) => ("energies", PyArray1::from_slice(py, own).into_any()),
        Values::Complex(own) => ("complex values", PyArray1::from_slice(py, own).into_any()),
        Values::SoftBits(own) => ("soft bits", array(py, to_nats(own, scale(info))).into_any()),
    }
}

/// What is known of a frame so far. Each array that the waveform does not have is left out.
pub(crate) fn describe<'py>(py: Python<'py>, info: &FrameInfo) -> PyResult<Bound<'py, PyDict>> {
    fn put<T: Element>(fields: &Bound<'_, PyDict>, name: &str, values: Vec<T>) -> PyResult<()> {
        if values.is_empty() { Ok(()) } else { fields.set_item(name, array(fields.py(), values)) }
    }
    let fields = PyDict::new(py);
    fields.set_item("sequence", info.header.sequence)?;
    let (Some(view), Some(detail)) = (&info.view, &info.detail) else { return Ok(fields) };
    // Only the view has the points of Golden words, which zero forcing gives.
    put(&fields, "points", if detail.points.is_empty() { &view.points } else { &detail.points }.clone())?;
    put(&fields, "noise_power", detail.weights.iter().map(|weight| weight.recip()).collect())?;
    put(&fields, "constellation", detail.constellation.clone())?;
    put(&fields, "soft_bits", detail.soft_bits.clone())?;
    put(&fields, "bit_places", detail.places.clone())?;
    put(&fields, "frequencies", view.response.iter().map(|&(frequency, _)| frequency).collect())?;
    put(&fields, "channel_estimate", view.response.iter().map(|&(_, gain)| gain).collect())?;
    fields.set_item("labels", detail.labels)?;
    Ok(fields)
}
