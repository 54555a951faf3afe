//! `--monitor`, as a client of its routes sees it.

use std::io::Write;
use std::net::TcpStream;

use crate::support::*;
use crate::watched::Watched;

const JSON: &str = "Content-Type: application/json\r\n";

fn post(watched: &Watched, headers: &str, body: &str) -> u16 {
    watched
        .send(&format!(
            "POST /channel HTTP/1.1\r\nHost: {}\r\n{headers}Content-Length: {}\r\n\r\n{body}",
            watched.host,
            body.len()
        ))
        .0
}

#[test]
fn a_loopback_keeps_the_clocks_pace_follows_its_sliders_and_ignores_stalled_clients() {
    let folder = Folder::new();
    let mut watched = Watched::start(&folder, "loopback ofdm --set sample_rate=500k");
    let mut stalled: Vec<TcpStream> = (0..8).map(|_| TcpStream::connect(&watched.host).unwrap()).collect();
    stalled[0].write_all(b"GET /sta").unwrap();
    stalled[1]
        .write_all(format!("GET /state HTTP/1.1\r\nHost: {}\r\n\r\n", watched.host).as_bytes())
        .unwrap();
    assert!(eventually(|| number(&watched.state(), "frames_good") > 20.0));
    let state = watched.state();
    assert!(
        number(&state, "samples") <= 500e3 * (number(&state, "seconds") + 0.2),
        "it ran ahead of the clock"
    );
    assert!(state["points"].as_array().unwrap().len() > 1000 && state["spectrum_dbfs"][512].is_f64());
    assert!(state["blocks"].as_array().unwrap().iter().all(|block| number(block, "busy_seconds") > 0.0));

    assert_eq!(post(&watched, JSON, r#"{"snr_db": -2, "doppler_hz": 40}"#), 200);
    assert!(eventually(|| number(&watched.state(), "frames_lost") > 5.0));
    assert_eq!(post(&watched, JSON, r#"{"snr_db": 30}"#), 200);
    assert!(eventually(|| watched.state()["last_frame"]["snr_db"].as_f64().is_some_and(|db| db > 20.0)));
    assert_eq!(watched.state()["channel"]["doppler_hz"], 40.0);
    folder.run(&format!("loopback --monitor {}", watched.host)).expect(2).says(&["another port"]);
    signal(&watched.child, "INT");
    assert!(watched.child.wait().unwrap().success());
}

#[test]
fn only_its_own_page_changes_only_a_simulated_channel() {
    let folder = Folder::new();
    let (watched, change) =
        (Watched::start(&folder, "loopback ofdm --set sample_rate=100k"), r#"{"snr_db": 0}"#);
    for headers in [
        &format!("{JSON}Origin: http://other.example\r\n"),
        &format!("{JSON}Origin: null\r\n"),
        &format!("{JSON}Sec-Fetch-Site: cross-site\r\n"),
        "Content-Type: text/plain\r\n",
    ] {
        assert_eq!(post(&watched, headers, change), 403, "{headers}");
    }
    for body in [r#"{"snr_db": 1e9}"#, r#"{"doppler_hz": -1}"#, r#"{"frequency_hz": 1}"#, "{"] {
        assert_eq!(post(&watched, JSON, body), 400, "{body}");
    }
    assert_eq!(watched.send("GET /state HTTP/1.1\r\nHost: rebound.example\r\n\r\n").0, 403);
    assert_eq!(watched.send("GET /../Cargo.toml HTTP/1.1\r\nHost: localhost\r\n\r\n").0, 404);
    assert_eq!(watched.send("nonsense\r\n\r\n").0, 400);
    assert_eq!(watched.state()["channel"]["snr_db"], 25.0);

    let receiver = Watched::start(&folder, "rx ofdm --from -");
    assert_eq!(post(&receiver, JSON, change), 400);
    assert!(receiver.state()["channel"].is_null());
}
