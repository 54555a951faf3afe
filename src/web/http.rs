//! As much of HTTP/1.1 as the monitor needs: one small request on each connection, each on a thread of its own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

const MAX_CONNECTIONS: usize = 64;
const MAX_REQUEST_BYTES: u64 = 16 << 10;
/// For a whole request to arrive, and for each write.
const PATIENCE: Duration = Duration::from_secs(5);
const POLICY: &str = "Cache-Control: no-store\r\nConnection: close\r\nX-Content-Type-Options: nosniff\r\n\
                      Cross-Origin-Resource-Policy: same-origin\r\n\
                      Content-Security-Policy: default-src 'self'; img-src data:; frame-ancestors 'none'\r\n";

pub(super) struct Request {
    pub(super) method: String,
    pub(super) path: String,
    headers: Vec<(String, String)>,
    pub(super) body: Vec<u8>,
}

impl Request {
    /// `name` is in lower case.
    pub(super) fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    fn read(stream: impl Read) -> Option<Self> {
        let mut reader = BufReader::new(stream.take(MAX_REQUEST_BYTES));
        let mut lines = reader.by_ref().lines().map_while(Result::ok);
        let first = lines.next()?;
        let (method, rest) = first.split_once(' ')?;
        let (method, path) = (method.to_owned(), rest.split_once(" HTTP/1.")?.0.to_owned());
        let mut request = Self { method, path, headers: Vec::new(), body: Vec::new() };
        while let Some(line) = Some(lines.next()?).filter(|line| !line.is_empty()) {
            let (name, value) = line.split_once(':')?;
            request.headers.push((name.to_lowercase(), value.trim().to_owned()));
        }
        let length: u64 = request.header("content-length").unwrap_or("0").parse().ok()?;
        (reader.take(length).read_to_end(&mut request.body).ok()? as u64 == length).then_some(request)
    }
}

pub(super) struct Response {
    pub(super) status: u16,
    pub(super) kind: &'static str,
    pub(super) body: String,
}

impl Response {
    pub(super) fn refusal(status: u16, why: &str) -> Self {
        Self { status, kind: "text/plain", body: format!("{why}\n") }
    }
}

/// A stream whose reads fail from some moment on, however slowly it is fed.
struct Hurried<'a>(&'a TcpStream, Instant);

impl Read for Hurried<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> std::io::Result<usize> {
        self.0.set_read_timeout(Some(self.1.saturating_duration_since(Instant::now())))?;
        self.0.read(bytes)
    }
}

pub(super) fn serve(listener: &TcpListener, answer: impl Fn(&Request) -> Response + Send + Sync + 'static) {
    let answer = Arc::new(answer);
    for stream in listener.incoming() {
        let (Ok(mut stream), true) = (stream, Arc::strong_count(&answer) <= MAX_CONNECTIONS) else {
            std::thread::sleep(Duration::from_millis(10));
            continue;
        };
        let answer = answer.clone();
        let converse = move || {
            let Response { status, kind, body } = Request::read(Hurried(&stream, Instant::now() + PATIENCE))
                .map_or_else(
                    || Response::refusal(400, "That is not a whole request of at most 16 KiB."),
                    |request| answer(&request),
                );
            let (reason, length) = (if status == 200 { "OK" } else { "Refused" }, body.len());
            let text = format!(
                "HTTP/1.1 {status} {reason}\r\nContent-Type: {kind}; charset=utf-8\r\nContent-Length: {length}\r\n{POLICY}\r\n{body}"
            );
            stream.set_write_timeout(Some(PATIENCE)).and_then(|()| stream.write_all(text.as_bytes()))
        };
        // A client that has gone, or a thread that cannot be had, costs that one request.
        std::thread::Builder::new().name("monitor".to_owned()).spawn(converse).ok();
    }
}
