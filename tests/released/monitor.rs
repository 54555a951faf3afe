//! The monitor of release 0.1: its routes, and the fields of their JSON.

use serde_json::Value;

use crate::fields::*;
use crate::support::*;
use crate::watched::Watched;

const CHANNEL: Fields<'_> = &[(Number, "snr_db doppler_hz max_doppler_hz")];

const STATE: Fields<'_> = &[
    (
        Integer,
        "version samples frames_sent frames_detected headers_good frames_good frames_lost bytes joints[][]",
    ),
    (
        Number,
        "sample_rate seconds level_dbfs last_frame.age_s last_frame.snr_db last_frame.carrier_offset_hz \
         last_frame.clock_offset_ppm spectrum_dbfs[] points[][] response_db[][] charts[].points[][] \
         blocks[].busy_seconds",
    ),
    (Text, "name charts[].title charts[].x_label charts[].y_label blocks[].name"),
    (Boolean, "charts[].bars"),
    (Null, "link"),
];

fn get(watched: &Watched, path: &str) -> (u16, String) {
    watched.send(&format!("GET {path} HTTP/1.1\r\nHost: {}\r\n\r\n", watched.host))
}

fn post(watched: &Watched, body: &str) -> (u16, String) {
    let headers =
        format!("Host: {}\r\nContent-Type: application/json\r\nContent-Length: {}", watched.host, body.len());
    watched.send(&format!("POST /channel HTTP/1.1\r\n{headers}\r\n\r\n{body}"))
}

#[test]
fn a_loopback_shows_its_state_and_lets_its_channel_be_changed() {
    let folder = Folder::new();
    let mut watched = Watched::start(&folder, "loopback adaptive --set sample_rate=500k");
    for path in ["/", "/monitor.js", "/monitor.css", "/state"] {
        let (status, body) = get(&watched, path);
        assert!(status == 200 && !body.is_empty(), "{path}: {status}");
    }
    let mut state = Value::Null;
    assert!(
        eventually(|| {
            state = watched.state();
            let pictures = ["spectrum_dbfs", "points", "response_db", "charts"];
            state["last_frame"].is_object() && pictures.iter().all(|name| !state[name][0].is_null())
        }),
        "{state}"
    );
    assert_fields(&state, STATE);
    assert_fields(&state["channel"], CHANNEL);

    for (key, value) in [("snr_db", 12.0), ("doppler_hz", 3.0)] {
        let (status, body) = post(&watched, &format!(r#"{{"{key}": {value}}}"#));
        assert_eq!(status, 200, "{body}");
        let channel: Value = body.parse().unwrap();
        assert_fields(&channel, CHANNEL);
        assert_eq!(channel[key], value);
    }
    assert_eq!([post(&watched, "{").0, get(&watched, "/no-such-page").0], [400, 404]);
    signal(&watched.child, "INT");
    assert_eq!(watched.child.wait().unwrap().code(), Some(0));
}

#[test]
fn a_receiver_shows_its_state_and_exits_with_1_when_it_is_stopped() {
    let folder = Folder::new();
    let mut watched = Watched::start(&folder, "rx ofdm --from -");
    assert_fields(&watched.state(), &[(Null, "channel last_frame level_dbfs")]);
    signal(&watched.child, "INT");
    assert_eq!(watched.child.wait().unwrap().code(), Some(1));
}

#[test]
fn the_address_is_a_port_an_ip_address_both_or_left_out() {
    for command in ["loopback", "rx", "link"] {
        for address in ["", "8080", ":8080", "127.0.0.1", "127.0.0.1:8080", "localhost:8080", "[::1]:8080"] {
            Folder::new().run(&format!("{command} --monitor {address} --json --help")).expect(0);
        }
    }
}
