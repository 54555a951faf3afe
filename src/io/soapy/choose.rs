//! From the user's device arguments to one device.

use std::collections::BTreeMap;

use soapysdr::{Args, Device, Direction};

use super::{NONE_FOUND_ADVICE, ffi};
use crate::{Error, Result};

type Pairs = BTreeMap<String, String>;

/// A device that SoapySDR found: what it says of itself, with the user's arguments laid over that.
pub(super) struct Found(Pairs);

impl Found {
    pub(super) fn label(&self) -> String {
        self.0.get("label").or(self.0.get("driver")).cloned().unwrap_or_default()
    }

    /// The arguments as a user would write them, the driver first.
    pub(super) fn arguments(&self) -> String {
        let mut pairs: Vec<_> =
            self.0.iter().filter(|(key, value)| *key != "label" && !value.contains(',')).collect();
        pairs.sort_by_key(|(key, _)| *key != "driver");
        pairs.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
    }

    pub(super) fn is_sound_card(&self) -> bool {
        names_sound_card(&self.0)
    }

    pub(super) fn args(&self) -> Args {
        to_args(&self.0)
    }

    pub(super) fn open(&self) -> Result<Device> {
        Device::new(self.args()).map_err(|error| {
            Error::Failed(format!(
                "cannot open {}: {}; check that no other program holds it, and that you may use it",
                self.label(),
                reason(&error)
            ))
        })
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

/// Every device that matches.
pub(super) fn find(arguments: &str) -> Result<Vec<Found>> {
    let asked = parse(arguments)?;
    ffi::route_log();
    let found = soapysdr::enumerate(to_args(&asked))
        .map_err(|error| Error::Failed(format!("cannot search for radios: {}", reason(&error))))?;
    let merge = |args: &Args| {
        let own = args.iter().map(|(key, value)| (key.to_owned(), value.to_owned()));
        Found(own.chain(asked.clone()).collect())
    };
    Ok(found.iter().map(merge).collect())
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
        let names: String = found.iter().map(|device| format!("\n  soapy:{}", device.arguments())).collect();
        return Err(Error::invalid(format!("a transmitter is never guessed; name one of:{names}")));
    }
    if found.len() > 1 {
        tracing::warn!("{} radios match, and the first is used; `kaskad devices` lists them", found.len());
    }
    Ok(found.remove(0))
}
