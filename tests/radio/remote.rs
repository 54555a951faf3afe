//! A radio on another host, through SoapyRemote.
//!
//! Its server and its module send discovery packets, so both run only in a network namespace of the
//! test's own, which has nothing but loopback.

use std::process::{Command, Stdio};

use crate::bench::*;
use crate::support::*;

#[test]
#[ignore = "needs SoapyRemote, and the right to make a network namespace"]
fn a_file_crosses_a_real_server() {
    let bench = Bench::new(20_000);
    let files = Command::new("dpkg").args(["-L", "soapysdr0.8-module-remote"]).output().unwrap().stdout;
    let files = String::from_utf8(files).unwrap();
    let module = files.lines().find(|file| file.ends_with(".so")).expect("install soapysdr0.8-module-remote");
    std::fs::create_dir(bench.path("remote")).unwrap();
    std::fs::copy(module, bench.path("remote/libremoteSupport.so")).unwrap();

    let mut server = Command::new("unshare");
    server.args(["-n", "sh", "-c", "ip link set lo up && exec SoapySDRServer --bind=127.0.0.1:55132"]);
    // The server exits without a message bus. On the system's it would ask Avahi to announce it outside
    // the namespace, so it gets an empty one.
    let bus = ("DBUS_SYSTEM_BUS_ADDRESS", format!("unix:path={}", bench.path("bus").display()));
    let mut daemon = Command::new("dbus-daemon");
    daemon.args(["--session", "--nofork", "--address", &bus.1]);
    let _daemon = Running(Some(daemon.spawn().expect("install dbus-daemon")));
    assert!(eventually(|| bench.has("bus")));
    bench.isolate(&mut server).current_dir(bench.path("")).env(bus.0, &bus.1).stdout(Stdio::null());
    let mut server = Running(Some(server.spawn().unwrap()));
    let id = server.child().id().to_string();
    assert!(eventually(|| {
        assert!(server.child().try_wait().unwrap().is_none(), "the server did not start");
        let read = |name| std::fs::read_to_string(format!("/proc/{id}/{name}")).unwrap_or_default();
        read("comm").trim() == "SoapySDRServer" && read("net/tcp").contains(&format!(":{:04X}", 55132))
    }));

    let start = |arguments: &str, end: &str| {
        let radio = format!(
            "soapy:driver=remote,remote=tcp://127.0.0.1:55132,remote:driver=virtual,air=air,log={end}.log,buffer_ms=900,slack_ms=400"
        );
        let mut client = Command::new("nsenter");
        client.args(["-n", "-t", &id, env!("CARGO_BIN_EXE_kaskad"), end]);
        client.args(LINK.split(' ')).args(arguments.split(' ')).arg(radio).current_dir(bench.path(""));
        bench.isolate(&mut client).env("SOAPY_SDR_PLUGIN_PATH", bench.path("remote")).env(bus.0, &bus.1);
        Running(Some(client.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    };
    let mut receiver = start("-o out --from", "rx");
    assert!(eventually(
        || bench.log("rx").contains("rx started") || receiver.child().try_wait().unwrap().is_some()
    ));
    start("-i in --to", "tx").finish().expect(0);
    bench.assert_silent();
    receiver.finish().expect(0);
    bench.assert_arrived();
}
