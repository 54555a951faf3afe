//! A socket on loopback that sends datagrams to a transmitter, and gets them back from a receiver.

#![allow(dead_code, reason = "each test program uses a part of this")]

use std::io::Read;
use std::net::UdpSocket;
use std::process::Child;
use std::time::Duration;

pub struct Socket {
    pub socket: UdpSocket,
    transmitter: String,
}

impl Socket {
    pub fn new() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self { socket, transmitter: String::new() }
    }

    pub fn address(&self) -> String {
        format!("udp://{}", self.socket.local_addr().unwrap())
    }

    /// Waits until the transmitter says where it listens, which must be on loopback.
    pub fn aim_at(&mut self, transmitter: &mut Child) {
        let line = next_line(transmitter.stderr.as_mut().unwrap());
        let port = line.strip_prefix("Listening on udp://127.0.0.1:").unwrap_or_else(|| panic!("{line}"));
        self.transmitter = format!("127.0.0.1:{port}");
    }

    pub fn send(&self, datagram: &[u8]) {
        self.socket.send_to(datagram, &self.transmitter).unwrap();
    }

    #[track_caller]
    pub fn receive(&self) -> Vec<u8> {
        let mut datagram = vec![0; 1 << 16];
        let length = self.socket.recv(&mut datagram).expect("no datagram came");
        datagram[..length].to_vec()
    }
}

/// Reads no further than the end of the line.
pub fn next_line(reader: &mut impl Read) -> String {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while reader.read(&mut byte).unwrap() == 1 && byte != *b"\n" {
        line.extend(byte);
    }
    String::from_utf8(line).unwrap()
}
