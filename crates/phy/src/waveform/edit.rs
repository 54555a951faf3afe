//! A caller's own stages in a waveform's chains.

use std::fmt;
use std::sync::Arc;

use kaskad_dsp::simd::Simd;

use super::Waveform;
use crate::stage::{AnyStage, Form, Port, Stage, Tap};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
enum Place {
    Before,
    After,
    Instead,
}

#[derive(Clone)]
enum Change {
    Stage(Place, Arc<dyn Fn(Simd) -> AnyStage + Send + Sync>),
    Tap(Arc<dyn Fn() -> Box<dyn Tap> + Send + Sync>),
}

#[derive(Clone)]
pub(super) struct Edit {
    change: Change,
    neighbour: &'static str,
}

impl fmt::Debug for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.change {
            Change::Stage(place, _) => write!(f, "{place:?} {}", self.neighbour),
            Change::Tap(_) => write!(f, "Around {}", self.neighbour),
        }
    }
}

impl Waveform {
    /// The names of the transmitter's stages and then the receiver's, in order.
    pub fn stage_names(&self) -> Vec<&'static str> {
        self.all_stages(Simd::SCALAR).iter().map(AnyStage::name).collect()
    }

    /// The same waveform with one more stage, just after the one called `name`. `make` is called for each transmitter
    /// or receiver that is built.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownStage`] if no stage has that name, [`Error::Mismatch`] if the new stage's types do not fit
    /// there, and [`Error::Invalid`] if its own name is taken.
    pub fn insert_after<S: Stage>(
        &self,
        name: &str,
        make: impl Fn(Simd) -> S + Send + Sync + 'static,
    ) -> Result<Self> {
        self.edit(Place::After, name, Arc::new(move |simd| AnyStage::new(make(simd))))
    }

    /// Like [`insert_after`](Self::insert_after), but just before the stage called `name`.
    pub fn insert_before<S: Stage>(
        &self,
        name: &str,
        make: impl Fn(Simd) -> S + Send + Sync + 'static,
    ) -> Result<Self> {
        self.edit(Place::Before, name, Arc::new(move |simd| AnyStage::new(make(simd))))
    }

    /// Like [`insert_after`](Self::insert_after), but in place of the stage called `name`.
    pub fn replace<S: Stage>(
        &self,
        name: &str,
        make: impl Fn(Simd) -> S + Send + Sync + 'static,
    ) -> Result<Self> {
        self.edit(Place::Instead, name, Arc::new(move |simd| AnyStage::new(make(simd))))
    }

    /// The same waveform with a tap around the stage called `name`.
    #[doc(hidden)]
    pub fn tap<T: Tap>(&self, name: &str, make: impl Fn() -> T + Send + Sync + 'static) -> Result<Self> {
        let (neighbour, mut edited) = (self.stage(name, Simd::SCALAR)?.name(), self.clone());
        edited.edits.push(Edit { change: Change::Tap(Arc::new(move || Box::new(make()))), neighbour });
        Ok(edited)
    }

    /// Each of the [`stage_names`](Self::stage_names), with what that stage takes and gives.
    #[doc(hidden)]
    pub fn stage_forms(&self) -> Vec<(&'static str, Form, Form)> {
        let stages = self.all_stages(Simd::SCALAR);
        stages.iter().map(|stage| (stage.name(), stage.input.form, stage.output.form)).collect()
    }

    /// The stage of this name, from either chain.
    #[doc(hidden)]
    pub fn stage(&self, name: &str, simd: Simd) -> Result<AnyStage> {
        let mut stages = self.all_stages(simd);
        Ok(stages.swap_remove(position(&stages, name)?))
    }

    fn all_stages(&self, simd: Simd) -> Vec<AnyStage> {
        let mut stages = self.transmit_stages(simd);
        stages.extend(self.decoding_stages(simd));
        stages
    }

    fn edit(
        &self,
        place: Place,
        name: &str,
        make: Arc<dyn Fn(Simd) -> AnyStage + Send + Sync>,
    ) -> Result<Self> {
        let (stages, new) = (self.all_stages(Simd::SCALAR), make(Simd::SCALAR));
        let index = position(&stages, name)?;
        let old = &stages[index];
        let (given, wanted) = match place {
            Place::Before => (old.input, old.input),
            Place::After => (old.output, old.output),
            Place::Instead => (old.input, old.output),
        };
        let follower = match (place, stages.get(index + 1)) {
            (Place::Before, _) => old.name(),
            (_, Some(next)) if next.input == old.output => next.name(),
            _ => "the end of the chain",
        };
        check(new.name(), new.input, given)?;
        check(follower, wanted, new.output)?;
        let is_replaced = matches!(place, Place::Instead) && new.name() == name;
        if !is_replaced && position(&stages, new.name()).is_ok() {
            return Err(Error::invalid(format!(
                "there is already a stage {:?}; choose another name",
                new.name()
            )));
        }
        let mut edited = self.clone();
        edited.edits.push(Edit { change: Change::Stage(place, make), neighbour: old.name() });
        Ok(edited)
    }

    /// Applies those edits that belong to this chain.
    pub(super) fn edited(&self, mut stages: Vec<AnyStage>, simd: Simd) -> Vec<AnyStage> {
        for Edit { change, neighbour } in &self.edits {
            let Ok(index) = position(&stages, neighbour) else { continue };
            match change {
                Change::Stage(Place::Before, make) => stages.insert(index, make(simd)),
                Change::Stage(Place::After, make) => stages.insert(index + 1, make(simd)),
                Change::Stage(Place::Instead, make) => stages[index] = make(simd),
                Change::Tap(make) => stages[index].taps.push(make()),
            }
        }
        stages[0].starts_detail = stages.iter().any(|stage| !stage.taps.is_empty());
        stages
    }
}

fn position(stages: &[AnyStage], name: &str) -> Result<usize> {
    stages.iter().position(|stage| stage.name() == name).ok_or_else(|| Error::UnknownStage {
        name: name.to_owned(),
        known: stages.iter().map(AnyStage::name).collect(),
    })
}

fn check(stage: &'static str, takes: Port, given: Port) -> Result<()> {
    if takes == given {
        Ok(())
    } else {
        Err(Error::Mismatch { stage, takes: takes.form.name, given: given.form.name })
    }
}
