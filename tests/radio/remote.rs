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
    let server = Server::start(&bench, |command| _ = bench.isolate(command));
    let radio = |end| format!("virtual,air=air,log={end}.log,buffer_ms=900,slack_ms=400");
    let mut receiver = server.client(&bench, "rx", "-o out --from", &radio("rx"));
    assert!(eventually(
        || bench.log("rx").contains("rx started") || receiver.child().try_wait().unwrap().is_some()
    ));
    server.client(&bench, "tx", "-i in --to", &radio("tx")).finish().expect(0);
    bench.assert_silent();
    receiver.finish().expect(0);
    bench.assert_arrived();
}

#[test]
#[ignore = "as above"]
fn a_remote_hackrf_sends_its_last_transfer() {
    let bench = Bench::new(3000);
    let server = Server::start(&bench, |command| _ = bench.plug_in(command, "tx", "tap=tap.cf32"));
    server.client(&bench, "tx", "-i in --gain 0 --to", "hackrf").finish().expect(0);
    bench.assert_silent();
    bench.json(&format!("rx {LINK} --rate 1M --from tap.cf32 -o out"), 0);
    bench.assert_arrived();
}

struct Server {
    process: u32,
    bus: (&'static str, String),
    _running: [Running; 2],
}

impl Server {
    /// `plug_in` gives the server its drivers.
    fn start(bench: &Bench, plug_in: impl FnOnce(&mut Command)) -> Self {
        let files = Command::new("dpkg").args(["-L", "soapysdr0.8-module-remote"]).output().unwrap().stdout;
        let files = String::from_utf8(files).unwrap();
        let module =
            files.lines().find(|file| file.ends_with(".so")).expect("install soapysdr0.8-module-remote");
        std::fs::create_dir(bench.path("remote")).unwrap();
        std::fs::copy(module, bench.path("remote/libremoteSupport.so")).unwrap();

        let mut server = Command::new("unshare");
        server.args(["-n", "sh", "-c", "ip link set lo up && exec SoapySDRServer --bind=127.0.0.1:55132"]);
        // The server exits without a message bus. On the system's it would ask Avahi to announce it outside
        // the namespace, so it gets an empty one.
        let bus = ("DBUS_SYSTEM_BUS_ADDRESS", format!("unix:path={}", bench.path("bus").display()));
        let mut daemon = Command::new("dbus-daemon");
        daemon.args(["--session", "--nofork", "--address", &bus.1]);
        let daemon = Running(Some(daemon.spawn().expect("install dbus-daemon")));
        assert!(eventually(|| bench.has("bus")));
        plug_in(&mut server);
        server.current_dir(bench.path("")).env(bus.0, &bus.1).stdout(Stdio::null());
        let mut server = Running(Some(server.spawn().unwrap()));
        let id = server.child().id();
        assert!(eventually(|| {
            assert!(server.child().try_wait().unwrap().is_none(), "the server did not start");
            let read = |name| std::fs::read_to_string(format!("/proc/{id}/{name}")).unwrap_or_default();
            read("comm").trim() == "SoapySDRServer" && read("net/tcp").contains(&format!(":{:04X}", 55132))
        }));
        Self { process: id, bus, _running: [server, daemon] }
    }

    /// `arguments` end with the flag that takes the radio, and `driver` is the far one with its arguments.
    fn client(&self, bench: &Bench, command: &str, arguments: &str, driver: &str) -> Running {
        let radio = format!("soapy:driver=remote,remote=tcp://127.0.0.1:55132,remote:driver={driver}");
        let mut client = Command::new("nsenter");
        client.args(["-n", "-t", &self.process.to_string(), env!("CARGO_BIN_EXE_kaskad"), command]);
        client.args(LINK.split(' ')).args(arguments.split(' ')).arg(radio).current_dir(bench.path(""));
        bench
            .isolate(&mut client)
            .env("SOAPY_SDR_PLUGIN_PATH", bench.path("remote"))
            .env(self.bus.0, &self.bus.1);
        Running(Some(client.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }
}
