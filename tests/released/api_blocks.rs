//! The library of release 0.1: flowgraphs, blocks, their input and output, and errors.
//!
//! Each constant compiles only while its item keeps its path and its exact type.

use std::fmt::{Debug, Display};
use std::io::{Read, Write};
use std::path::Path;
use std::process::ExitCode;

use futuresdr::prelude::{Flowgraph, Runtime, connect};
use futuresdr::runtime::__private::KernelInterface;
use futuresdr::runtime::buffer::{CpuBufferReader, CpuBufferWriter, DefaultCpuReader, DefaultCpuWriter};
use futuresdr::runtime::dev::Kernel;
use futuresdr::runtime::scheduler::Scheduler;
use kaskad::simd::Simd;
use kaskad::{Complex32, Error, Result, blocks, channel, cli, graph, io, waveform};

use crate::support::*;
use crate::traits::AutoTraits;

const _: fn(Complex32) -> num_complex::Complex<f32> = |same| same;
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |same| same;

implements!(blocks::Deframe: Send + Unpin + KernelInterface + Kernel);

implements!(blocks::Detect: Send + Unpin + KernelInterface + Kernel);
const _: fn(&mut blocks::Detect) -> &mut DefaultCpuReader<Complex32> = <blocks::Detect>::input;

implements!(blocks::Emit: Send + Unpin + KernelInterface + Kernel);
const _: fn(&mut blocks::Emit) -> &mut DefaultCpuWriter<Complex32> = <blocks::Emit>::output;

implements!(blocks::Filter: Send + Unpin + KernelInterface + Kernel);
const _: fn(&mut blocks::Filter) -> &mut DefaultCpuReader<Complex32> = <blocks::Filter>::input;
const _: fn(&mut blocks::Filter) -> &mut DefaultCpuWriter<Complex32> = <blocks::Filter>::output;

implements!(blocks::Frame: Send + Sync + Unpin + KernelInterface + Kernel);

implements!(blocks::Stage: Send + Unpin + KernelInterface + Kernel);

implements!(blocks::Kit: AutoTraits);
const _: fn(&waveform::Waveform, Simd) -> Result<blocks::Kit> = blocks::Kit::new;
const _: fn(&blocks::Kit, io::Input) -> Result<blocks::Frame> = blocks::Kit::frame;
const _: fn(&blocks::Kit, &str) -> Result<blocks::Stage> = blocks::Kit::stage;
const _: fn(&blocks::Kit) -> blocks::Emit = blocks::Kit::emit;
const _: fn(&blocks::Kit, channel::Channel) -> blocks::Filter = blocks::Kit::channel;
const _: fn(&blocks::Kit) -> blocks::Detect = blocks::Kit::detect;
const _: fn(&blocks::Kit, io::Output) -> blocks::Deframe = blocks::Kit::deframe;
const _: fn(&blocks::Kit) -> Result<blocks::Reception> = blocks::Kit::reception;

implements!(blocks::Reception: AutoTraits + Clone + Copy + Debug + PartialEq);
const _: fn(blocks::Reception) -> u64 = |it| it.frames_good;
const _: fn(blocks::Reception) -> u64 = |it| it.frames_lost;
const _: fn(blocks::Reception) -> u64 = |it| it.bytes;
const _: fn(blocks::Reception) -> bool = |it| it.complete;
const _: fn(blocks::Reception) -> Option<f64> = |it| it.snr_db;

const _: fn() -> ExitCode = cli::main;

implements!(graph::Config: AutoTraits + Clone + Debug);
const _: fn(&graph::Config) -> f64 = graph::Config::sample_rate;
const _: fn(&graph::Config) -> &waveform::Waveform = graph::Config::waveform;
const _: fn(&graph::Config, u64, Simd) -> channel::Channel = graph::Config::channel;

implements!(io::Input: AutoTraits);
const _: fn(Vec<u8>) -> io::Input = io::Input::from_bytes;

implements!(io::Output: Send + Unpin);

implements!(Simd: AutoTraits + Clone + Copy + Debug + Display);
const _: Simd = Simd::SCALAR;
const _: fn() -> Vec<Simd> = Simd::available;
const _: fn() -> Result<Simd> = Simd::detect;
const _: fn(Simd) -> &'static str = Simd::name;

implements!(waveform::Waveform: AutoTraits + Clone + Debug);

implements!(Error: Send + Sync + Unpin + Debug + std::error::Error + Display);
const _: fn(String) -> Error = Error::Invalid;
const _: fn(String, std::io::Error) -> Error = |action, source| Error::Io { action, source };
const _: fn(String) -> Error = Error::Failed;

// These take any type within the bounds that were released, so a narrower bound does not compile.
fn load(flowgraph: impl AsRef<Path>, settings: &[&str]) -> Result<graph::Config> {
    graph::Config::load(flowgraph, settings)
}

fn open(input: impl AsRef<Path>, output: impl AsRef<Path>) -> (Result<io::Input>, Result<io::Output>) {
    (io::Input::open(input), io::Output::create(output))
}

fn wrap(reader: impl Read + Send + 'static, writer: impl Write + Send + 'static) -> (io::Input, io::Output) {
    (io::Input::from_reader(reader), io::Output::from_writer(writer))
}

fn runtime(threads: usize) -> Runtime<impl Scheduler + Sync> {
    blocks::runtime(threads)
}

fn stream_ports<'a, I: CpuBufferReader<Item = Complex32>, O: CpuBufferWriter<Item = Complex32>>(
    emit: &'a mut blocks::Emit<O>,
    filter: &'a mut blocks::Filter<I, O>,
    detect: &'a mut blocks::Detect<I>,
) -> [Vec<String>; 4] {
    let _: &mut O = emit.output();
    let _: &mut I = filter.input();
    let _: &mut O = filter.output();
    let _: &mut I = detect.input();
    [emit.stream_outputs(), filter.stream_inputs(), filter.stream_outputs(), detect.stream_inputs()]
}

#[test]
fn blocks_that_are_connected_by_hand_carry_a_file() -> std::result::Result<(), Box<dyn std::error::Error>> {
    let folder = Folder::with_input(3000);
    let by_path = open(folder.path("in"), folder.path("by-path"));
    let by_stream =
        wrap(std::fs::File::open(folder.path("in"))?, std::fs::File::create(folder.path("by-stream"))?);
    for ((input, output), name) in [((by_path.0?, by_path.1?), "by-path"), (by_stream, "by-stream")] {
        let (config, simd) = (load("ofdm", &["channel.profile=awgn"])?, Simd::detect()?);
        let kit = blocks::Kit::new(config.waveform(), simd)?;
        let (frame, deframe) = (kit.frame(input)?, kit.deframe(output));
        let (encode, map, modulate) = (kit.stage("encode")?, kit.stage("map")?, kit.stage("modulate")?);
        let (emit, channel, detect) = (kit.emit(), kit.channel(config.channel(7, simd)), kit.detect());
        let (demodulate, equalise, decode) =
            (kit.stage("demodulate")?, kit.stage("equalise")?, kit.stage("decode")?);
        let mut flowgraph = Flowgraph::new();
        connect!(flowgraph,
            frame | encode | map | modulate | emit;
            emit > channel > detect;
            detect | demodulate | equalise | decode | deframe
        );
        runtime(1).run(flowgraph)?;
        let reception = kit.reception()?;
        assert!(reception.complete && reception.bytes == 3000, "{reception:?}");
        assert!(folder.read(name) == folder.read("in"), "{name}");
    }
    Ok(())
}

#[test]
fn the_ports_keep_their_names() -> Result<()> {
    let config = load("ofdm", &[])?;
    let kit = blocks::Kit::new(config.waveform(), Simd::SCALAR)?;
    let mut filter = kit.channel(config.channel(1, Simd::SCALAR));
    let streams = stream_ports(&mut kit.emit(), &mut filter, &mut kit.detect());
    for (ports, name) in streams.iter().zip(["output", "input", "output", "input"]) {
        assert!(ports.iter().any(|port| port == name), "no {name} in {ports:?}");
    }
    for ports in
        [blocks::Stage::message_inputs(), <blocks::Emit>::message_inputs(), blocks::Deframe::message_inputs()]
    {
        assert!(ports.contains(&"in"), "{ports:?}");
    }
    for ports in [
        blocks::Frame::message_outputs(),
        blocks::Stage::message_outputs(),
        <blocks::Detect>::message_outputs(),
    ] {
        assert!(ports.contains(&"out"), "{ports:?}");
    }
    Ok(())
}

#[test]
fn each_waveform_keeps_the_names_of_its_stages() -> Result<()> {
    for (flowgraph, stages) in [
        ("ofdm", "encode map modulate demodulate equalise decode"),
        ("golden", "encode map modulate demodulate estimate inner-detect layer-1 coset-detect layer-2"),
        ("hopping", "encode modulate rank decode"),
        ("noncoherent", "encode map shape synchronise inner-detect decode"),
        ("apsk", "encode map shape equalise decode"),
        ("ofdm waveform.outer=bch", "outer-decode"),
        ("golden waveform.outer=ldpc", "decode"),
        ("adaptive", "load encode map modulate demodulate equalise decode"),
    ] {
        let words = Vec::from_iter(flowgraph.split(' '));
        let kit = blocks::Kit::new(load(words[0], &words[1..])?.waveform(), Simd::SCALAR)?;
        for stage in stages.split(' ') {
            assert!(kit.stage(stage).is_ok(), "{flowgraph} has no stage {stage}");
        }
    }
    Ok(())
}

#[test]
fn errors_keep_their_kinds() {
    assert!(matches!(load("ofdm", &["waveform.fft_size=-1"]), Err(Error::Invalid(_))));
    assert!(matches!(io::Input::open(Folder::new().path("absent")), Err(Error::Io { .. })));
}
