//! The transfers that a folder is done with, whose further frames are of no use.

use std::collections::HashMap;
use std::path::PathBuf;

use kaskad_phy::transfer::{Content, Label, Message, Whole};

/// Past this many they are forgotten, and then recognised from the files themselves.
const MAX_TRANSFERS: usize = 200_000;

struct Transfer {
    whole: Whole,
    /// The identity of its label, if it has one.
    identity: Option<u64>,
    /// None if it was refused.
    path: Option<PathBuf>,
    /// Those of its last frame and its last label.
    sequence: u32,
    serial: u64,
}

impl Transfer {
    fn is_gone(&self) -> bool {
        self.path
            .as_ref()
            .is_some_and(|path| path.metadata().map(|file| file.len()).ok() != Some(self.whole.length))
    }

    /// A file that was moved away is not received again from the same carousel, but is from a new transmission.
    fn covers(&self, message: &Message<'_>) -> bool {
        match &message.content {
            Content::Label { label, serial } => {
                self.identity == Some(label.identity()) && !(*serial < self.serial && self.is_gone())
            }
            _ if message.whole().is_some_and(|whole| whole != self.whole) => false,
            _ => self.identity.is_some() || message.follows(self.sequence),
        }
    }
}

#[derive(Default)]
pub(super) struct Settled(HashMap<u32, Transfer>);

impl Settled {
    pub(super) fn insert(
        &mut self,
        transfer: u32,
        whole: Whole,
        label: Option<&Label>,
        path: Option<PathBuf>,
    ) {
        if self.0.len() == MAX_TRANSFERS {
            self.0.clear();
        }
        let identity = label.map(Label::identity);
        self.0.insert(transfer, Transfer { whole, identity, path, sequence: 0, serial: 0 });
    }

    /// Whether the message is of a settled transfer. If it only shares the number of one, that one is forgotten.
    pub(super) fn covers(&mut self, message: &Message<'_>) -> bool {
        let covers = self.0.get(&message.transfer).is_some_and(|transfer| transfer.covers(message));
        if !covers {
            self.0.remove(&message.transfer);
        }
        covers
    }

    /// Notes how far the message's transmission has come, so that a new one can be told from it.
    pub(super) fn note(&mut self, message: &Message<'_>) {
        let Some(transfer) = self.0.get_mut(&message.transfer) else { return };
        transfer.sequence = message.sequence;
        if let Content::Label { serial, .. } = message.content {
            transfer.serial = serial;
        }
    }
}
