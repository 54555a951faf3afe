//! Bad paths, closed pipes, full disks and Ctrl-C end cleanly and lose nothing.

use crate::support::*;

#[test]
fn a_wrong_path_says_what_to_change_and_touches_nothing() {
    let folder = Folder::with_input(100);
    folder.write("old.cf32", "precious");
    for (arguments, words) in [
        ("tx ofdm -i absent --to old.cf32", &["absent", "check the path"][..]),
        ("tx ofdm -i . --to old.cf32", &["name a file"]),
        ("tx ofdm -i in --to old.cf32 --set nonsense=1", &["unknown key"]),
        ("tx ofdm -i in --to signal.dat", &["--format", "cu8"]),
        ("tx ofdm -i in --to signal.dat --format cs32", &["cs16"]),
        ("tx ofdm -i old.cf32 --to ./old.cf32", &["destroy"]),
        ("tx ofdm -i in --to - --json", &["--json"]),
        ("channel ofdm --from old.cf32 --to old.cf32", &["destroy"]),
        ("rx ofdm --from old.cf32 -o old.cf32", &["destroy"]),
        ("rx ofdm --from absent.cf32 -o out", &["absent.cf32"]),
        ("rx ofdm --from old.cf32 -o nowhere/out", &["nowhere/out", "folder exists"]),
        ("rx ofdm --from old.cf32 -o .", &["name a file"]),
        ("loopback ofdm -o - --json", &["--json"]),
        ("tx ofdm -i in --to old.cf32 --channels 0,0", &["radio.channels", "0,1"]),
        ("tx ofdm -i in --to old.cf32 --gain LNA=loud", &["radio.gains.LNA", "dB"]),
        ("tx ofdm -i in --to old.cf32 --setting biastee", &["KEY=VALUE"]),
        ("loopback --threads 0", &["--threads"]),
    ] {
        assert!(folder.run(arguments).expect(2).says(words).stdout.is_empty(), "{arguments}");
        assert_eq!(folder.read("old.cf32"), b"precious");
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2, "{arguments}");
    }
}

#[cfg(not(feature = "soapy"))]
#[test]
fn a_build_without_radios_gives_the_commands_that_add_them() {
    let folder = Folder::with_input(100);
    for arguments in ["devices", "rx ofdm --from soapy:", "tx ofdm -i in --to soapy:driver=virtual"] {
        let commands =
            ["sudo apt install libsoapysdr-dev pkg-config", "cargo install --path . --features soapy"];
        folder.run(arguments).expect(2).says(&commands);
    }
}

#[test]
fn a_bad_environment_is_named() {
    for (variable, words) in [("KASKAD_SIMD", "scalar"), ("TMPDIR", "TMPDIR")] {
        let folder = Folder::new();
        finish(folder.command("loopback").env(variable, "absent").spawn().unwrap()).expect(2).says(&[words]);
    }
}

#[test]
fn the_runtime_s_configuration_and_log_never_reach_the_user() {
    let folder = Folder::with_input(3000);
    let check = |variables: &[(&str, &str)]| {
        let mut command = folder.command("loopback ofdm -i in -o - -q");
        command.env("HOME", folder.path("")).env_remove("XDG_CONFIG_HOME").envs(variables.iter().copied());
        let run = finish(command.spawn().unwrap()).expect(0);
        assert!(run.stdout == folder.read("in") && run.stderr.is_empty(), "{variables:?}: {}", run.stderr);
    };
    check(&[("FUTURESDR_LOG", "trace")]);
    check(&[("FUTURESDR_LOG", "a=b=[")]);
    check(&[("FUTURESDR_CTRLPORT_ENABLE", "1"), ("FUTURESDR_BUFFER_SIZE", "big")]);
    check(&[("futuresdr_queue_size", "-1")]);
    std::fs::create_dir_all(folder.path(".config/futuresdr")).unwrap();
    for name in ["config.toml", ".config/futuresdr/config.toml"] {
        folder.write(name, "log_level = \"chatty\"\nbuffer_size = \"big\"\nctrlport_enable = true\n");
        check(&[]);
        std::fs::remove_file(folder.path(name)).unwrap();
    }
}

#[test]
fn a_closed_pipe_ends_the_run() {
    let folder = Folder::with_input(300_000);
    folder.transmit("--set waveform.modulation=qam64");
    for arguments in
        ["tx ofdm -i in --to -", "loopback ofdm -i in -o -", "channel ofdm --from sent.cf32 --to -"]
    {
        let mut child = folder.spawn(arguments);
        child.stdout.take();
        finish(child).expect(1).says(&["closed"]);
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::io::{Read, Write};

    use super::*;

    #[test]
    fn a_full_disk_is_an_error() {
        let folder = Folder::with_input(300_000);
        for arguments in ["tx ofdm -i in --to /dev/full", "loopback ofdm -i in -o /dev/full"] {
            folder.run(arguments).expect(2).says(&["/dev/full", "free some space"]);
        }
    }

    #[test]
    fn ctrl_c_keeps_what_has_arrived_and_no_port_is_ever_open() {
        let folder = Folder::with_input(200_000);
        let mut child = folder.spawn("loopback ofdm -i - -o out");
        let mut input = child.stdin.take().unwrap();
        input.write_all(&folder.read("in")).unwrap();
        assert!(eventually(|| folder.has("out.partial") && !folder.read("out.partial").is_empty()));
        // The signal handler and the runtime may hold sockets of their own, but none of the network's.
        let table = std::fs::read_to_string("/proc/net/tcp").unwrap();
        for descriptor in std::fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap() {
            let target = std::fs::read_link(descriptor.unwrap().path()).unwrap().display().to_string();
            let inode = target.strip_prefix("socket:[").map(|inode| inode.trim_end_matches(']'));
            assert!(!table.lines().any(|line| inode.is_some() && line.split_whitespace().nth(9) == inode));
        }
        signal(&child, "INT");
        assert!(finish(child).expect(1).text().contains("stopped before the end"));
        assert!(!folder.has("out") && folder.read("in").starts_with(&folder.read("out.partial")));
    }

    #[test]
    fn ctrl_c_ends_a_transmitter_whose_reader_has_stalled() {
        let folder = Folder::with_input(100_000);
        let stopped = ["INT", "TERM", "HUP"].map(|how| {
            let mut child = folder.spawn("tx ofdm -i in --to -");
            let mut stalled = child.stdout.take().unwrap();
            stalled.read_exact(&mut [0; 8]).unwrap();
            signal(&child, how);
            (child, stalled)
        });
        for (child, _stalled) in stopped {
            finish(child).expect(1).says(&["stopped"]);
        }
    }

    /// A terminal's two sides: the window's and the program's.
    #[allow(unsafe_code, reason = "the C boundary")]
    fn terminal() -> (std::fs::File, std::fs::File) {
        use std::os::fd::{AsRawFd, FromRawFd};
        let window = std::fs::File::options().read(true).write(true).open("/dev/ptmx").unwrap();
        // SAFETY: the descriptor is open, and the one that comes back has no other owner.
        unsafe {
            assert_eq!(libc::unlockpt(window.as_raw_fd()), 0);
            let mut name = [0; 64];
            assert_eq!(libc::ptsname_r(window.as_raw_fd(), name.as_mut_ptr(), name.len()), 0);
            let program = libc::open(name.as_ptr(), libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC);
            assert!(program >= 0);
            (window, std::fs::File::from_raw_fd(program))
        }
    }

    #[test]
    fn a_closed_terminal_stops_a_run_and_its_files_are_finished() {
        let folder = Folder::new();
        for (command, growing, finished, mark) in [
            ("tx ofdm -i - --to t.sigmf-meta", "t.sigmf-data", "t.sigmf-meta", "core:sha512"),
            ("rx ofdm --from - --record r.sigmf-meta", "r.sigmf-data", "r.sigmf-meta", "core:sha512"),
            (
                "sweep papers/uncoded --ebn0 30 --max-frames 1e12 -o s.json --csv s.csv",
                "s.json",
                "s.csv",
                "snr_db",
            ),
        ] {
            let (window, program) = terminal();
            let mut child =
                folder.command(command).stdout(program.try_clone().unwrap()).stderr(program).spawn().unwrap();
            let mut input = child.stdin.take().unwrap();
            input.write_all(&[0; 4000]).unwrap();
            assert!(eventually(|| folder.has(growing) && !folder.read(growing).is_empty()));
            drop(window);
            signal(&child, "HUP");
            finish(child).expect(1);
            assert!(String::from_utf8(folder.read(finished)).unwrap().contains(mark), "{command}");
        }
    }

    #[test]
    fn a_symbolic_link_is_followed() {
        let folder = Folder::with_input(10);
        folder.write("target", "old");
        std::os::unix::fs::symlink("target", folder.path("out")).unwrap();
        folder.json("loopback ofdm -i in -o out", 0);
        assert!(folder.path("out").is_symlink() && folder.read("target") == folder.read("in"));
    }
}
