//! Runs a check: either half alone, or both in step.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use super::report::clips;
use super::signal::BLOCK;
use super::{Hearing, Sender};
use crate::{Error, Result};

/// A step that has not been heard this long after it left will not be. An RTL-SDR can hold it for 0.6 s.
const LONGEST_DELAY: Duration = Duration::from_millis(1500);
/// A sender alone waits this long between steps, for a receiver that is still measuring the last.
const PAUSE: Duration = Duration::from_millis(500);
/// A receiver alone stops this long after the last block that it heard, besides the time of a few blocks.
const SILENCE_SECONDS: f64 = 10.0;

/// Returns whether it ran to its end, which is not so once `is_stopped`.
pub(crate) fn run(
    sender: Option<&mut Sender>,
    mut hearing: Option<&mut Hearing>,
    is_stopped: &dyn Fn() -> bool,
) -> Result<bool> {
    let ran = match (sender, hearing.as_deref_mut()) {
        (Some(sender), Some(hearing)) => run_both(sender, hearing, is_stopped),
        (Some(sender), None) => send_alone(sender, is_stopped),
        (None, Some(hearing)) => listen_alone(hearing, is_stopped),
        (None, None) => Ok(()),
    };
    let ended = hearing.map_or(Ok(()), Hearing::end);
    match ran {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::Interrupted => ended.map(|()| false),
        ran => ran.and(ended).map(|()| !is_stopped()),
    }
}

fn send_alone(sender: &mut Sender, is_stopped: &dyn Fn() -> bool) -> Result<()> {
    while !sender.is_done() && !is_stopped() {
        sender.send_step()?;
        if !sender.is_done() {
            std::thread::sleep(PAUSE);
        }
    }
    Ok(())
}

fn listen_alone(hearing: &mut Hearing, is_stopped: &dyn Fn() -> bool) -> Result<()> {
    if hearing.is_live {
        tracing::info!("Waiting for `kaskad check --to` at the other end; Ctrl-C gives up.");
    }
    let patience = SILENCE_SECONDS * hearing.received_rate + hearing.listener.scaled(4 * BLOCK) as f64;
    let is_over = |hearing: &Hearing| {
        let samples = hearing.level.samples as f64;
        hearing.last().is_some_and(|last| last.label.is_last() || samples > last.start + patience)
    };
    while !hearing.has_ended && !is_over(hearing) && !is_stopped() {
        hearing.listen()?;
    }
    Ok(())
}

/// The gain rises only while the receiver runs and nothing clips.
fn run_both(sender: &mut Sender, hearing: &mut Hearing, is_stopped: &dyn Fn() -> bool) -> Result<()> {
    while hearing.is_live && hearing.level.samples == 0 && !hearing.has_ended && !is_stopped() {
        hearing.listen()?;
    }
    while !sender.is_done() && !hearing.has_ended && !is_stopped() {
        let (step, before) = (sender.starts.len(), hearing.level);
        std::thread::scope(|scope| {
            let sending = scope.spawn(|| sender.send_step());
            while !sending.is_finished() && !hearing.has_ended {
                hearing.listen()?;
            }
            sending.join().unwrap_or_else(|_| Err(Error::Failed("the sender crashed".to_owned())))
        })?;
        let deadline = Instant::now() + LONGEST_DELAY;
        let is_heard = |hearing: &Hearing| {
            hearing.last().is_some_and(|last| usize::from(last.label.step) == step && last.label.ends_step())
        };
        while !is_heard(hearing) && hearing.examined_until < deadline && !hearing.has_ended && !is_stopped() {
            hearing.listen()?;
        }
        // A receiver may be so overloaded that it reads no block at all.
        let clipped = hearing.level.clipped().saturating_sub(before.clipped());
        let blocks = hearing.blocks.iter().map(|(block, _)| block);
        if clipped > hearing.listener.scaled(BLOCK) as u64 / 2
            || clips(blocks.filter(|block| usize::from(block.label.step) == step)).is_some()
        {
            break;
        }
    }
    Ok(())
}
