//! A command that runs with its monitor on a port of its own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;

use serde_json::Value;

use crate::support::*;

pub struct Watched {
    pub child: Child,
    /// The address and port.
    pub host: String,
}

impl Watched {
    pub fn start(folder: &Folder, arguments: &str) -> Self {
        let (mut child, mut line) = (folder.spawn(&format!("{arguments} --monitor 0")), String::new());
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        let host = line.split('/').nth(2).unwrap_or_else(|| panic!("no address in: {line}")).to_owned();
        assert!(host.starts_with("127.0.0.1:"), "{host}");
        Self { child, host }
    }

    /// The status and the body.
    pub fn send(&self, request: &str) -> (u16, String) {
        let (mut stream, mut answer) = (TcpStream::connect(&self.host).unwrap(), String::new());
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    pub fn state(&self) -> Value {
        serde_json::from_str(&self.send(&format!("GET /state HTTP/1.1\r\nHost: {}\r\n\r\n", self.host)).1)
            .unwrap()
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}
