//! Flowgraphs that a program connects itself.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futuresdr::blocks::VectorSource;
use futuresdr::prelude::{Flowgraph, connect};
use kaskad::Error;
use kaskad::blocks::{Kit, runtime};
use kaskad::graph::Config;
use kaskad::io::{Input, Output};
use kaskad::simd::Simd;

use crate::stages::Negate;
use crate::support::*;
use crate::*;

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn kit(config: &Config) -> Kit {
    Kit::new(config.waveform(), Simd::detect().unwrap()).unwrap()
}

/// Sends the file `in` through three of the transmitter's stages.
fn transmit(
    config: &Config,
    folder: &Folder,
    stages: [&str; 3],
    to: &str,
) -> Result<Kit, Box<dyn std::error::Error>> {
    let (kit, mut flowgraph) = (kit(config), Flowgraph::new());
    let (frame, emit, sink) =
        (kit.frame(Input::open(folder.path("in"))?)?, kit.emit(), kit.sink(config, folder.path(to))?);
    let [first, second, third] = stages.map(|name| kit.stage(name).unwrap());
    connect!(flowgraph, frame | first | second | third | emit; emit > sink);
    runtime(1).run(flowgraph)?;
    Ok(kit)
}

#[test]
fn the_blocks_write_and_read_a_recording_at_another_rate_and_centre() -> Outcome {
    let folder = Folder::with_input(20_000);
    let tuned = Config::load("ofdm", &["radio.sample_rate=5M", "radio.tuning_offset_hz=1.2M"])?;
    transmit(&tuned, &folder, ["encode", "map", "modulate"], "signal.sigmf-meta")?.reception()?;
    folder.json("rx ofdm --from signal.sigmf-meta -o by-command", 0);

    // The recording itself gives the rate and the offset. Two of the caller's stages cancel each other.
    let config = Config::load("ofdm", &[])?;
    let (kit, mut flowgraph, frames) = (kit(&config), Flowgraph::new(), Arc::default());
    let (source, detect) = (kit.source(&config, folder.path("signal.sigmf-meta"))?, kit.detect());
    let [demodulate, equalise, decode] =
        ["demodulate", "equalise", "decode"].map(|name| kit.stage(name).unwrap());
    let [negate, again] = [(); 2].map(|()| kit.wrap(Negate(Arc::clone(&frames))));
    let deframe = kit.deframe(Output::create(folder.path("by-blocks"))?);
    connect!(flowgraph, source > detect; detect | demodulate | equalise | negate | again | decode | deframe);
    runtime(2).run(flowgraph)?;
    assert_eq!(2 * kit.reception()?.frames_good, frames.load(Relaxed) as u64);
    assert!(folder.read("by-blocks") == folder.read("in") && folder.read("by-command") == folder.read("in"));
    Ok(())
}

#[test]
fn blocks_in_the_wrong_order_are_named_and_spare_an_old_recording() -> Outcome {
    let (folder, config) = (Folder::with_input(20_000), Config::load("ofdm", &[])?);
    folder.write("old.cf32", [1; 80]);
    let error =
        transmit(&config, &folder, ["encode", "modulate", "map"], "old.cf32")?.reception().unwrap_err();
    assert!(
        matches!(error, Error::Mismatch { stage: "modulate", takes: "symbols", given: "bits" }),
        "{error}"
    );
    assert_eq!(folder.read("old.cf32"), [1; 80]);
    Ok(())
}

#[test]
fn the_detect_block_takes_nan_from_any_source() -> Outcome {
    let config = Config::load("ofdm", &[])?;
    let mut samples = send(config.waveform(), &[&[1; 1000], &[2; 1000]]);
    samples.iter_mut().step_by(997).for_each(|sample| *sample = Complex32::new(f32::NAN, f32::INFINITY));
    let (kit, mut flowgraph) = (kit(&config), Flowgraph::new());
    let (source, detect): (VectorSource<_>, _) = (VectorSource::new(samples), kit.detect());
    let [demodulate, equalise, decode] =
        ["demodulate", "equalise", "decode"].map(|name| kit.stage(name).unwrap());
    let deframe = kit.deframe(Output::from_writer(std::io::sink()));
    connect!(flowgraph, source > detect; detect | demodulate | equalise | decode | deframe);
    runtime(1).run(flowgraph)?;
    assert_eq!(kit.reception()?.frames_good, 2);
    Ok(())
}

/// FutureSDR is set up once for each process, so the test runs again in one of its own, among foreign settings.
#[test]
fn the_working_directory_stays_where_it_is() {
    const CHILD: &str = "KASKAD_TEST_CHILD";
    if std::env::var_os(CHILD).is_none() {
        let folder = Folder::new();
        folder.write("config.toml", "ctrlport_enable = true\nbuffer_size = 4096\n");
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.arg("the_working_directory").env(CHILD, "1").current_dir(folder.path(""));
        let output = again.output().unwrap();
        let log = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && log.contains("1 passed"), "{log}");
        return;
    }
    let (home, config) = (std::env::current_dir().unwrap(), Config::load("ofdm", &[]).unwrap());
    let [is_watching, is_done] = [false; 2].map(AtomicBool::new);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                is_watching.store(true, Relaxed);
                assert_eq!(std::env::current_dir().unwrap(), home);
            }
        });
        while !is_watching.load(Relaxed) {
            std::thread::yield_now();
        }
        let made = Kit::new(config.waveform(), Simd::SCALAR);
        is_done.store(true, Relaxed);
        assert!(made.is_ok());
    });
    let settings = futuresdr::runtime::config::config();
    assert_eq!(
        (settings.ctrlport_enable, settings.buffer_size, std::env::current_dir().unwrap()),
        (false, 32_768, home)
    );
}
