//! From the user's device arguments to one device.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};

use kaskad_phy::mutex::lock;
use soapysdr::{Args, Device, Direction};

use super::driver::Driver;
use super::{NONE_FOUND_ADVICE, endpoint_for_shell, ffi};
use crate::{Error, Result};

type Pairs = BTreeMap<String, String>;

/// Keys that say where a radio is. One may be reached at several addresses, or at one that no scan finds.
const ADDRESSES: [&str; 3] = ["uri", "hostname", "addr"];
const SERIALS: [&str; 2] = ["serial", "hw_serial"];
/// Keys that lead to a radio's driver.
const ROUTE: [&str; 3] = ["driver", "remote", "remote:driver"];

/// A device that SoapySDR found.
pub(super) struct Found {
    /// What it says of itself, with the user's arguments laid over that.
    all: Pairs,
    /// Those of them that it takes to name it.
    name: Pairs,
}

impl Found {
    pub(super) fn label(&self) -> String {
        self.all.get("label").or(self.all.get("driver")).cloned().unwrap_or_default()
    }

    /// The arguments as a user would write them, the driver first.
    pub(super) fn arguments(&self) -> String {
        let mut pairs: Vec<_> =
            self.name.iter().filter(|(key, value)| *key != "label" && !value.contains(',')).collect();
        pairs.sort_by_key(|(key, _)| *key != "driver");
        pairs.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.all == other.all
    }

    pub(super) fn is_sound_card(&self) -> bool {
        names_sound_card(&self.all)
    }

    pub(super) fn args(&self) -> Args {
        to_args(&self.all)
    }

    pub(super) fn driver(&self, device: &Device) -> Driver {
        let (far, near) = (self.all.get("remote:driver"), self.all.get("driver"));
        let name = far.or(near).map_or("", String::as_str);
        Driver::of(name, &device.driver_key().unwrap_or_default(), near.is_some_and(|near| near == "remote"))
    }

    /// Both directions of one radio get the same device. SoapySDR sees to that only if its scan found it.
    pub(super) fn open(&self) -> Result<Arc<Device>> {
        static OPEN: Mutex<BTreeMap<Pairs, Weak<Device>>> = Mutex::new(BTreeMap::new());
        let mut open = lock(&OPEN);
        if let Some(device) = open.get(&self.all).and_then(Weak::upgrade) {
            return Ok(device);
        }
        let device = Arc::new(Device::new(self.args()).map_err(|error| {
            Error::Failed(format!(
                "cannot open {}: {}; check its cable or address, that no other program holds it, and that you \
                 may use it",
                self.label(),
                reason(&error)
            ))
        })?);
        open.insert(self.all.clone(), Arc::downgrade(&device));
        Ok(device)
    }

    /// Whether this is `other` again, reached through another of its driver's back ends.
    fn is_alias_of(&self, other: &Self) -> bool {
        let rest = |found: &Self| {
            let mut pairs = found.all.clone();
            pairs.retain(|key, _| key != "label" && !ADDRESSES.contains(&key.as_str()));
            pairs
        };
        // One back end lists a radio once, so two of its entries are two radios whatever their serial numbers
        // seem to be: SoapyPlutoSDR keeps its first scan, and then opens the first entry for any address.
        self.back_end() != other.back_end()
            && rest(self) == rest(other)
            && self.serial().is_some_and(|serial| other.serial() == Some(serial))
    }

    /// Such as `usb` or `ip`, for a radio that was found by its address.
    fn back_end(&self) -> Option<&str> {
        let (key, address) = ADDRESSES.iter().find_map(|key| Some((*key, self.all.get(*key)?)))?;
        Some(if key == "uri" { address.split(':').next()? } else { key })
    }

    /// Some drivers tell it only once the device is open.
    fn serial(&self) -> Option<String> {
        let listed = SERIALS.iter().find_map(|key| self.all.get(*key).cloned());
        let asked = || {
            let info = self.open().ok()?.hardware_info().ok()?;
            SERIALS.iter().find_map(|key| info.get(key).map(str::to_owned))
        };
        listed.or_else(asked).filter(|serial| !serial.is_empty())
    }
}

/// A driver's error in words. A stream's errors come with a code alone.
pub(super) fn reason(error: &soapysdr::Error) -> String {
    if error.message.is_empty() { format!("{:?}", error.code) } else { error.message.clone() }
}

fn names_sound_card(pairs: &Pairs) -> bool {
    ["driver", "remote:driver"].iter().any(|key| pairs.get(*key).is_some_and(|driver| driver == "audio"))
}

fn to_args(pairs: &Pairs) -> Args {
    pairs.iter().map(|(key, value)| (key.as_str(), value.as_str())).collect()
}

fn parse(arguments: &str) -> Result<Pairs> {
    let pair = |pair: &str| {
        (pair.split_once('=').filter(|_| !pair.contains('\0')))
            .map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned()))
            .ok_or_else(|| {
                Error::invalid(format!(
                    "the device argument {pair:?} is not KEY=VALUE; write such as soapy:driver=hackrf"
                ))
            })
    };
    arguments.split(',').filter(|pair| !pair.trim().is_empty()).map(pair).collect()
}

/// Every radio that matches, once each.
pub(super) fn find(arguments: &str) -> Result<Vec<Found>> {
    let asked = parse(arguments)?;
    ffi::route_log();
    let scanned = soapysdr::enumerate(to_args(&asked))
        .map_err(|error| Error::Failed(format!("cannot search for radios: {}", reason(&error))))?;
    let merge = |args: &Args| -> Pairs {
        args.iter().map(|(key, value)| (key.to_owned(), value.to_owned())).chain(asked.clone()).collect()
    };
    let mut listed: Vec<Pairs> = scanned.iter().map(merge).collect();
    if listed.is_empty()
        && asked.contains_key("driver")
        && ADDRESSES.iter().any(|key| asked.contains_key(*key))
    {
        listed.push(asked.clone());
    }
    let mut radios: Vec<Found> = Vec::new();
    for all in &listed {
        let found = Found { all: all.clone(), name: shortest_name(all, &asked, &listed) };
        if !radios.iter().any(|radio| found.is_alias_of(radio)) {
            radios.push(found);
        }
    }
    Ok(radios)
}

/// The user's own arguments and the radio's serial number or address, if those tell it from all `listed`.
fn shortest_name(all: &Pairs, asked: &Pairs, listed: &[Pairs]) -> Pairs {
    let identifies = |key: &String| SERIALS.contains(&key.as_str()) || ADDRESSES.contains(&key.as_str());
    let mut name = all.clone();
    name.retain(|key, _| identifies(key) || ROUTE.contains(&key.as_str()) || asked.contains_key(key));
    let matches = listed.iter().filter(|other| name.iter().all(|(key, value)| other.get(key) == Some(value)));
    if name.keys().any(identifies) && matches.count() == 1 { name } else { all.clone() }
}

/// A receiver is the first radio that matches. A transmitter must be named, and be the only match.
pub(super) fn choose(arguments: &str, direction: Direction) -> Result<Found> {
    let (asked, mut found) = (parse(arguments)?, find(arguments)?);
    let count = found.len();
    found.retain(|device| names_sound_card(&asked) || !device.is_sound_card());
    if found.is_empty() {
        let passed = if count > 0 { " (a sound card is used only with driver=audio)" } else { "" };
        return Err(Error::invalid(format!(
            "no radio matches soapy:{arguments}{passed}; {NONE_FOUND_ADVICE}. `kaskad devices` lists those found"
        )));
    }
    if direction == Direction::Tx && (asked.is_empty() || found.len() > 1) {
        let names: String =
            found.iter().map(|device| format!("\n  {}", endpoint_for_shell(&device.arguments()))).collect();
        return Err(Error::invalid(format!("a transmitter is never guessed; name one of:{names}")));
    }
    if found.len() > 1 {
        tracing::warn!("{} radios match, and the first is used; `kaskad devices` lists them", found.len());
    }
    Ok(found.remove(0))
}
