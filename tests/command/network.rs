//! `link --station` over pipes, which needs neither a radio nor a privilege.

use crate::support::*;

#[test]
#[cfg(unix)]
fn two_stations_on_pipes_carry_kiss_frames_through_losses() {
    use std::process::{Command, Stdio};

    use crate::kiss::{Client, wait_for_line};

    let folder = Folder::new();
    assert!(Command::new("mkfifo").args([folder.path("ab"), folder.path("ba")]).status().unwrap().success());
    let mut stations = [("a", "ab", "ba"), ("b", "ba", "ab")].map(|(name, to, from)| {
        let link = format!("link ofdm --station {name} --kiss 0 --to {to} --from {from} --drop 5 --json");
        folder.command(&link).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    });
    let [mut first, mut second] = stations.each_mut().map(Client::connect);
    wait_for_line(&mut stations[0], "Station b has joined");
    first.meet(&mut second);
    first.transfer(&mut second, 1000);
    stations.iter().for_each(|station| signal(station, "INT"));
    let [sent, received] = stations.map(|station| finish(station).expect(0).json());
    let (to, from) = (&sent["station"]["neighbours"][0], &received["station"]["neighbours"][0]);
    assert!(to["name"] == "b" && to["modulation"] == "qam256" && number(to, "retries") > 0.0, "{to}");
    assert!(number(from, "bytes_received") > 600e3 && number(from, "goodput_received") > 0.0, "{from}");
}

#[test]
fn what_a_station_cannot_do_is_refused() {
    let folder = Folder::with_input(800);
    let pipes = "--kiss 0 --to sent.cf32 --from in --format cf32";
    for (flags, words) in [
        (format!("--station <b> {pipes}"), "up to 16 letters"),
        (format!("--station a {pipes} --duty-cycle 0"), "from 0.1 to 100"),
        (format!("--station a {pipes} --tx-frequency 434M"), "cannot be used with"),
        (format!("--station a {pipes} --set waveform.frame_bytes=40"), "64 bytes or more"),
        ("--station a --kiss 0 --to sent.cf32".to_owned(), "both --to and --from"),
        ("--station a --kiss 70000".to_owned(), "give a port"),
        (pipes.to_owned(), "--station"),
    ] {
        folder.run(&format!("link ofdm {flags}")).expect(2).says(&[words]);
    }
    assert!(!folder.has("sent.cf32"));
}
