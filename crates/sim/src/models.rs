//! Which waveforms have the optional models: a symbols level, and bounds.

use std::sync::{LazyLock, Mutex};

use kaskad_phy::mutex::lock;
use kaskad_phy::waveform::adaptive::Adaptive;
use kaskad_phy::waveform::apsk::Apsk;
use kaskad_phy::waveform::golden::Golden;
use kaskad_phy::waveform::hopping::Hopping;
use kaskad_phy::waveform::noncoherent::Noncoherent;
use kaskad_phy::waveform::ofdm::Ofdm;
use kaskad_phy::waveform::{Level, Waveform};

use crate::bounds::Bounded;
use crate::channel::{Scope, Scoped};
use crate::trial::SymbolLevel;
use crate::{Error, Result, Scenario};
use kaskad_phy::waveform::chain::Chained;

/// Each entry gives the model of the waveforms of one type.
type Table<Model> = LazyLock<Mutex<Vec<fn(&Waveform) -> Option<&Model>>>>;

static SYMBOL_LEVELS: Table<dyn SymbolLevel> = LazyLock::new(|| {
    Mutex::new(vec![
        as_symbol_level::<Ofdm>,
        as_symbol_level::<Golden>,
        as_symbol_level::<Hopping>,
        as_symbol_level::<Noncoherent>,
        as_symbol_level::<Apsk>,
        as_symbol_level::<Adaptive>,
        as_symbol_level::<Chained>,
    ])
});

static SCOPED: Table<dyn Scoped> = LazyLock::new(|| {
    Mutex::new(vec![
        as_scoped::<Ofdm>,
        as_scoped::<Golden>,
        as_scoped::<Hopping>,
        as_scoped::<Noncoherent>,
        as_scoped::<Apsk>,
        as_scoped::<Adaptive>,
        as_scoped::<Chained>,
    ])
});

static BOUNDED: Table<dyn Bounded> = LazyLock::new(|| {
    Mutex::new(vec![as_bounded::<Golden>, as_bounded::<Hopping>, as_bounded::<Noncoherent>])
});

fn as_symbol_level<T: SymbolLevel>(waveform: &Waveform) -> Option<&dyn SymbolLevel> {
    Some(waveform.downcast_ref::<T>()?)
}

fn as_scoped<T: Scoped + SymbolLevel>(waveform: &Waveform) -> Option<&(dyn Scoped + 'static)> {
    Some(waveform.downcast_ref::<T>()?)
}

fn as_bounded<T: Bounded>(waveform: &Waveform) -> Option<&dyn Bounded> {
    Some(waveform.downcast_ref::<T>()?)
}

/// Lets waveforms of this type be swept with `level = "symbols"`, in this process.
pub fn register_symbol_level<T: SymbolLevel>() {
    lock(&SYMBOL_LEVELS).push(as_symbol_level::<T>);
}

/// Lets `kaskad bound` work on waveforms of this type, in this process.
pub fn register_bounds<T: Bounded>() {
    lock(&BOUNDED).push(as_bounded::<T>);
}

/// A model knows nothing of stages that were added to its waveform, so it does not apply then.
fn find<'a, Model: ?Sized>(table: &Table<Model>, waveform: &'a Waveform) -> Option<&'a Model> {
    lock(table).iter().find_map(|cast| cast(waveform)).filter(|_| !waveform.is_edited())
}

pub(crate) fn symbol_level(scenario: &Scenario) -> Result<&dyn SymbolLevel> {
    find(&SYMBOL_LEVELS, &scenario.waveform).ok_or_else(|| {
        Error::invalid(format!(
            "the waveform of {} has no symbols level; add --set level=samples",
            scenario.name
        ))
    })
}

/// What a waveform meets of the channel. A program's own symbols level may use all of it.
pub(crate) fn scope(waveform: &Waveform, level: Level) -> Scope {
    find(&SCOPED, waveform).filter(|_| level == Level::Symbols).map_or(Scope::SIGNAL, Scoped::scope)
}

pub(crate) fn bounded(scenario: &Scenario) -> Result<&dyn Bounded> {
    find(&BOUNDED, &scenario.waveform).ok_or_else(|| {
        let has_bounds =
            |name: &&str| Waveform::load(name, &[]).is_ok_and(|other| find(&BOUNDED, &other).is_some());
        let names: Vec<&str> =
            kaskad_phy::waveform::registered().iter().map(|kind| kind.name()).filter(has_bounds).collect();
        Error::invalid(format!(
            "the waveform of {} has no bounds; those that have are: {}",
            scenario.name,
            names.join(", ")
        ))
    })
}
