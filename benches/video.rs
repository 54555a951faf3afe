//! MPEG-TS over UDP from ffmpeg, and lone small datagrams, through `tx` and `rx` on the virtual radio.
//!
//! Each datagram is timed from just before the transmitter's port to just after the receiver's. The video lasts
//! 60 s, or `KASKAD_BENCH_SECONDS`.

#![allow(dead_code, reason = "it uses a part of the tests' helpers")]

#[path = "../tests/radio/bench.rs"]
mod bench;
mod common;
#[path = "../tests/command/datagrams.rs"]
mod datagrams;
#[path = "../tests/command/support.rs"]
mod support;

use std::net::UdpSocket;
use std::process::Command;
use std::time::{Duration, Instant};

use bench::{Bench, Running};
use common::report;
use datagrams::Socket;

/// 3.2 Mbit/s of payload, which has room for the video and its repair.
const VIDEO_LINK: &str = "ofdm --set waveform.modulation=qam64 --set waveform.code_rate=0.6";
const RADIO: &str = "soapy:driver=virtual,air=air";

fn start(bench: &Bench, end: &mut Socket, link: &str, tx_flags: &str, rx_flags: &str) -> [Running; 2] {
    let (link, address) = (format!("{link} --frequency 1.28G --json"), end.address());
    let receiver = bench.start(&format!("rx {link} -o {address} {rx_flags} --from {RADIO},log=rx.log"));
    bench.wait_for("rx", "rx started");
    let mut sender = bench.start(&format!("tx {link} -i udp://0 {tx_flags} --to {RADIO}"));
    end.aim_at(sender.child());
    std::thread::sleep(Duration::from_millis(500));
    [sender, receiver]
}

/// Every datagram with its time, until there has been none for three seconds.
fn collect(socket: &UdpSocket, pass_on: impl Fn(&[u8])) -> Vec<(Instant, Vec<u8>)> {
    socket.set_read_timeout(Some(Duration::from_secs(3))).unwrap();
    socket2::SockRef::from(socket).set_recv_buffer_size(4 << 20).unwrap();
    let (mut all, mut buffer) = (Vec::new(), vec![0; 1 << 16]);
    while let Ok(length) = socket.recv(&mut buffer) {
        all.push((Instant::now(), buffer[..length].to_vec()));
        pass_on(&buffer[..length]);
    }
    all
}

fn report_delays(case: &str, mut delays: Vec<Duration>) {
    delays.sort();
    for (name, share) in [("median", 0.5), ("99th", 0.99), ("longest", 1.0)] {
        let delay = delays[((delays.len() - 1) as f64 * share).round() as usize];
        report(&format!("{case}_delay_{name}"), 1e3 * delay.as_secs_f64(), "ms");
    }
}

fn ffmpeg(bench: &Bench, arguments: &str) {
    let mut command = Command::new("ffmpeg");
    command.args(["-v", "error", "-nostdin"]).args(arguments.split_whitespace()).current_dir(bench.path(""));
    assert!(command.status().expect("this benchmark needs ffmpeg").success());
}

fn video(seconds: &str) {
    let (bench, mut end, tap) = (Bench::new(0), Socket::new(), Socket::new());
    // It is coded beforehand, so that the coder does not compete for the processor.
    let coder = "-c:v mpeg2video -g 25 -b:v 1750k -maxrate 1750k -bufsize 500k";
    ffmpeg(&bench, &format!("-f lavfi -i testsrc2=size=640x480:rate=25 -t {seconds} {coder} clip.ts"));
    let [sender, receiver] =
        start(&bench, &mut end, VIDEO_LINK, "--repair 20 --repair-deadline 100", "--drop 5");
    let (sent, received) = std::thread::scope(|scope| {
        let sent = scope.spawn(|| collect(&tap.socket, |datagram| end.send(datagram)));
        let received = scope.spawn(|| collect(&end.socket, |_| ()));
        ffmpeg(
            &bench,
            &format!("-re -i clip.ts -c copy -f mpegts -muxrate 2M {}?pkt_size=1316", tap.address()),
        );
        (sent.join().unwrap(), received.join().unwrap())
    });
    let (sender, receiver) = (sender.interrupt().json(), receiver.interrupt().json());

    // Padding makes some datagrams alike, so each is matched with the first such one that is not yet passed.
    let (mut next, mut delays) = (0, Vec::new());
    for (came, datagram) in &received {
        if let Some(skipped) = sent[next..].iter().position(|(left, own)| own == datagram && left < came) {
            delays.push(*came - sent[next + skipped].0);
            next += skipped + 1;
        }
    }
    let (bytes, span) =
        (sent.iter().map(|(_, datagram)| datagram.len()).sum::<usize>(), sent[sent.len() - 1].0 - sent[0].0);
    let percent = |count: usize| 100.0 * count as f64 / sent.len() as f64;
    let [good, lost] = ["frames_good", "frames_lost"].map(|field| support::number(&receiver, field));
    report("video.rate", 8e-6 * bytes as f64 / span.as_secs_f64(), "Mbit/s");
    report("video.datagrams", sent.len() as f64, "count");
    report("video.frames_lost", 100.0 * lost / (good + lost), "%");
    report("video.underruns", support::number(&sender, "underruns"), "count");
    report("video.arrived", percent(delays.len()), "%");
    report("video.damaged", (received.len() - delays.len()) as f64, "count");
    report(
        "video.within_250_ms",
        percent(delays.iter().filter(|delay| delay.as_millis() < 250).count()),
        "%",
    );
    report_delays("video", delays);
}

fn lone(case: &str, flags: &str) {
    let (bench, mut end) = (Bench::new(0), Socket::new());
    let _ends = start(&bench, &mut end, "ofdm", flags, "");
    let delay = |number: u8| {
        // Long enough for the transmitter to have powered off, and out of step with every timer.
        std::thread::sleep(Duration::from_micros(400_000 + 777 * u64::from(number)));
        let sent = Instant::now();
        end.send(&[number; 20]);
        assert_eq!(end.receive(), [number; 20]);
        sent.elapsed()
    };
    report_delays(case, (0..51).map(delay).collect());
}

fn main() {
    video(&std::env::var("KASKAD_BENCH_SECONDS").unwrap_or_else(|_| "60".to_owned()));
    lone("lone", "");
    lone("lone_repaired", "--repair 20");
}
