//! The IP link of release 0.1: its flags and its report.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::commands::RADIO;
use crate::fields::*;
use crate::support::*;

const COUNTS: Fields<'_> = &[(
    Integer,
    "packets_sent packets_received bytes_received packets_dropped frames_resent frames_abandoned \
     frames_ignored connections",
)];

const REPORT: Fields<'_> = &[
    (
        Integer,
        "version samples frames_sent frames_detected headers_good frames_good frames_lost overflows underruns",
    ),
    (Number, "snr_db carrier_offset_hz"),
    (Text, "level"),
];

#[test]
fn link_takes_its_flags() {
    // A name that no interface can have stops the command after it has read everything else.
    let link = "link ofdm --to sent --from in --format cs16 --tun no/such --address 10.73.0.1/24 --mtu 1400 \
                --retries 3 --drop 5 --tx-frequency 410M --rx-frequency 420M --tx-radio gain_db=10 \
                --rx-radio radio.gain_db=20";
    Folder::with_input(400).run(&format!("{link} {RADIO}")).expect(2).says(&["no/such", "interface"]);
}

#[test]
#[ignore = "needs the right to make a network namespace, with ip and bash"]
fn a_link_reports_its_counts_and_shows_them_at_the_monitors_default_address() {
    let folder = Folder::with_input(2000);
    let heard = impair(&folder.transmit(""), 0.0, 20.0);
    let script = r#"ip link set lo up && exec "$0" link ofdm --to /dev/null --from - --monitor --json"#;
    let mut link = Command::new("unshare");
    link.args(["-n", "sh", "-c", script, env!("CARGO_BIN_EXE_kaskad")]).current_dir(folder.path(""));
    let mut link = link.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // Until the interface shows, the process may still be in this namespace, where nothing may be asked.
    let (id, mut is_up) = (link.id().to_string(), false);
    eventually(|| {
        is_up = std::fs::read_to_string(format!("/proc/{id}/net/dev"))
            .is_ok_and(|list| list.contains("kaskad0:"));
        is_up || link.try_wait().unwrap().is_some()
    });
    assert!(is_up, "the link did not start: {}", finish(link).stderr);
    link.stdin.as_mut().unwrap().write_all(bytemuck::cast_slice(&heard)).unwrap();

    let get = r"exec 3<>/dev/tcp/127.0.0.1/8073 && printf 'GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n' >&3 && cat <&3";
    let mut state = Value::Null;
    let has_heard = eventually(|| {
        let answer =
            Command::new("nsenter").args(["-n", "-t", &id, "bash", "-c", get]).output().unwrap().stdout;
        let answer = String::from_utf8(answer).unwrap();
        state = answer.split_once("\r\n\r\n").map_or(Value::Null, |(_, body)| body.parse().unwrap());
        state["frames_good"].as_u64() > Some(0) && !state["link"].is_null()
    });
    signal(&link, "INT");
    let report = finish(link).expect(1).json();
    assert!(has_heard, "{state}");
    assert_fields(&state["link"], COUNTS);
    assert_fields(&report, REPORT);
    assert_fields(&report["link"], COUNTS);
}

#[test]
#[cfg(feature = "soapy")]
#[ignore = "needs the right to make a network namespace, with ping"]
fn a_link_between_radios_carries_packets_and_exits_with_0() {
    let bench = crate::bench::Bench::new(0);
    let link = "ofdm --set sample_rate=200k --mtu 1400 --retries 9 --drop 1 --tx-radio gain_db=10 --rx-radio gain_db=20";
    let [mut first, _second] =
        [1, 2].map(|number| crate::ends::End::start(&bench, number, link, "buffer_ms=900,slack_ms=40"));
    first.reaches(2);
    let report = first.0.interrupt().expect(0).json();
    assert_fields(&report, REPORT);
    assert!(number(&report["link"], "packets_received") > 0.0, "{report}");
}
