//! Datagrams to and from other programs.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use kaskad_phy::mutex::lock;
use kaskad_phy::transfer::{DatagramCounts, datagram};

use super::Notifier;
use crate::{Error, Result};

const SCHEME: &str = "udp://";
/// A video frame comes as one burst, which the socket must hold until our thread next runs.
const SOCKET_BUFFER_BYTES: usize = 4 << 20;
const MAX_QUEUED_BYTES: usize = 16 << 20;
/// What a queued datagram costs besides its bytes.
const ENTRY_BYTES: usize = 64;
/// A lasting fault is told this often.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);
/// The listening thread looks this often whether it is still wanted.
const LISTEN_TIMEOUT: Duration = Duration::from_millis(200);
/// A stream of bytes goes out in datagrams up to this size: seven packets of MPEG-TS, which fit an Ethernet frame.
const STREAM_DATAGRAM_BYTES: usize = 1316;

/// `udp://HOST:PORT`, or `udp://PORT` on loopback.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address(SocketAddr);

impl Address {
    /// What follows the scheme, if the path has it. No host is looked up.
    pub(crate) fn after_scheme(path: &Path) -> Option<&str> {
        let (scheme, rest) = path.to_str()?.split_at_checked(SCHEME.len())?;
        scheme.eq_ignore_ascii_case(SCHEME).then_some(rest)
    }

    /// None if the path is not of this form.
    pub(crate) fn parse(path: &Path) -> Result<Option<Self>> {
        let Some(rest) = Self::after_scheme(path) else { return Ok(None) };
        let refuse = |why: &str| Error::invalid(format!("{} {why}", path.display()));
        if rest.contains('?') {
            return Err(refuse("has options, which Kaskad does not take; end it at the port"));
        }
        // VLC writes `@` before an address that is listened on.
        let rest = rest.trim_start_matches('@').trim_end_matches('/');
        let (host, port) = rest.rsplit_once(':').unwrap_or(("", rest));
        let port: u16 =
            port.parse().map_err(|_| refuse("has no port up to 65535; write udp://127.0.0.1:5000"))?;
        let host =
            if host.is_empty() { "127.0.0.1" } else { host.trim_start_matches('[').trim_end_matches(']') };
        let found = (host, port).to_socket_addrs().into_iter().flatten().min_by_key(SocketAddr::is_ipv6);
        found
            .map(|found| Some(Self(found)))
            .ok_or_else(|| refuse("names a host that is not known; give its IP address"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{SCHEME}{}", self.0)
    }
}

/// Lets a warning through now and then.
#[derive(Default)]
struct Throttle(Option<Instant>);

impl Throttle {
    fn allows(&mut self) -> bool {
        let is_due = self.0.is_none_or(|last| last.elapsed() >= WARNING_INTERVAL);
        self.0 = if is_due { Some(Instant::now()) } else { self.0 };
        is_due
    }
}

/// The datagrams that wait for the air.
#[derive(Default)]
struct Queue {
    waiting: VecDeque<(Instant, Vec<u8>)>,
    bytes: usize,
    max_wait: Duration,
    counts: DatagramCounts,
    warnings: Throttle,
    error: Option<io::Error>,
}

impl Queue {
    fn push(&mut self, datagram: &[u8], now: Instant) {
        self.bytes += datagram.len() + ENTRY_BYTES;
        self.waiting.push_back((now, datagram.to_vec()));
        self.shed(now);
    }

    /// The oldest datagram that is still in time, and its number. Dropped ones use up their numbers too.
    fn pop(&mut self, now: Instant) -> Option<(u32, Vec<u8>)> {
        self.shed(now);
        let (number, datagram) = (self.counts.passed + self.counts.lost, self.pop_oldest()?);
        self.counts.passed += 1;
        self.counts.bytes += datagram.len() as u64;
        Some((number as u32, datagram))
    }

    fn pop_oldest(&mut self) -> Option<Vec<u8>> {
        let (_, datagram) = self.waiting.pop_front()?;
        self.bytes -= datagram.len() + ENTRY_BYTES;
        Some(datagram)
    }

    fn shed(&mut self, now: Instant) {
        let lost = self.counts.lost;
        while self.bytes > MAX_QUEUED_BYTES
            || self.waiting.front().is_some_and(|(came, _)| now - *came > self.max_wait)
        {
            self.pop_oldest();
            self.counts.lost += 1;
        }
        if self.counts.lost > lost && self.warnings.allows() {
            tracing::warn!(
                "datagrams come faster than they can be sent, so the oldest are dropped: {} so far; lower their rate",
                self.counts.lost
            );
        }
    }
}

/// Takes in datagrams without pause, and gives them as the bytes of a [stream](datagram).
pub(super) struct Listener {
    queue: Arc<Mutex<Queue>>,
    pub(super) address: Address,
}

impl Listener {
    /// A datagram that has waited longer than `max_wait` is dropped.
    pub(super) fn start(address: Address, max_wait: Duration, notifier: Notifier) -> Result<Self> {
        let socket = bind(address.0).map_err(|error| {
            let fix = match error.kind() {
                ErrorKind::AddrInUse => "stop the program that has this port, or choose another",
                ErrorKind::PermissionDenied => "choose a port from 1024 up",
                _ => "give an address of this machine, such as udp://127.0.0.1:5000",
            };
            Error::Failed(format!("cannot listen on {address}: {error}; {fix}"))
        })?;
        let address = socket.local_addr().map_or(address, Address);
        tracing::info!("Listening on {address}");
        if !address.0.ip().is_loopback() {
            tracing::warn!("anyone who can reach that address can have datagrams transmitted");
        }
        let queue = Arc::new(Mutex::new(Queue { max_wait, ..Queue::default() }));
        let shared = Arc::downgrade(&queue);
        std::thread::spawn(move || {
            let mut buffer = vec![0; datagram::MAX_DATAGRAM_BYTES];
            while let (received, Some(queue)) = (socket.recv(&mut buffer), shared.upgrade()) {
                match received {
                    Ok(length) => lock(&queue).push(&buffer[..length], Instant::now()),
                    Err(error)
                        if matches!(
                            error.kind(),
                            ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                        ) =>
                    {
                        continue;
                    }
                    Err(error) => return lock(&queue).error = Some(error),
                }
                notifier.notify();
            }
        });
        Ok(Self { queue, address })
    }

    /// None if no datagram waits.
    pub(super) fn next(&self) -> io::Result<Option<Vec<u8>>> {
        let mut queue = lock(&self.queue);
        let Some((number, next)) = queue.pop(Instant::now()) else {
            return queue.error.take().map_or(Ok(None), Err);
        };
        drop(queue);
        let mut bytes = Vec::with_capacity(next.len() + 16);
        datagram::encode(number, &next, &mut bytes);
        Ok(Some(bytes))
    }

    pub(super) fn counts(&self) -> DatagramCounts {
        lock(&self.queue).counts
    }
}

fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;
    match address.ip() {
        IpAddr::V4(group) if group.is_multicast() => {
            socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED)?
        }
        IpAddr::V6(group) if group.is_multicast() => socket.join_multicast_v6(&group, 0)?,
        _ => {}
    }
    // The system grants what its own limit allows.
    socket2::SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER_BYTES).ok();
    socket.set_read_timeout(Some(LISTEN_TIMEOUT))?;
    Ok(socket)
}

/// Sends datagrams to one address, whether or not anything listens there yet.
pub(super) struct Forwarder {
    socket: UdpSocket,
    address: Address,
    warnings: Throttle,
}

impl Forwarder {
    pub(super) fn new(address: Address) -> Result<Self> {
        if address.0.port() == 0 {
            return Err(Error::invalid(format!(
                "nothing can listen at {address}; give a port from 1 to 65535"
            )));
        }
        let own: IpAddr = match address.0.ip() {
            ip if ip.is_loopback() => ip,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket =
            UdpSocket::bind((own, 0)).and_then(|socket| socket.set_broadcast(own.is_ipv4()).map(|()| socket));
        let socket = socket.map_err(|error| Error::io(format!("cannot send to {address}"), error))?;
        Ok(Self { socket, address, warnings: Throttle::default() })
    }

    /// A network that is down for a while costs its datagrams, and does not end the run.
    pub(super) fn send(&mut self, datagram: &[u8]) -> bool {
        let sent = self.socket.send_to(datagram, self.address.0);
        if let Err(error) = &sent
            && self.warnings.allows()
        {
            tracing::warn!("cannot send to {}, so datagrams are dropped: {error}", self.address);
        }
        sent.is_ok()
    }

    /// Bytes have no way to be counted as lost, so a failure is an error.
    pub(super) fn send_stream(&mut self, bytes: &[u8]) -> io::Result<()> {
        bytes
            .chunks(STREAM_DATAGRAM_BYTES)
            .try_for_each(|part| self.socket.send_to(part, self.address.0).map(drop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_on_loopback_unless_it_says_otherwise() {
        let parse =
            |text: &str| Address::parse(Path::new(text)).map(|found| found.map(|found| found.to_string()));
        for text in ["udp://5000", "udp://:5000", "UDP://@:5000", "udp://127.0.0.1:5000/"] {
            assert_eq!(parse(text).unwrap().unwrap(), "udp://127.0.0.1:5000");
        }
        assert_eq!(parse("udp://[::1]:7").unwrap().unwrap(), "udp://[::1]:7");
        assert_eq!(parse("udp.bin").unwrap(), None);
        for text in ["udp://", "udp://127.0.0.1", "udp://:70000", "udp://127.0.0.1:5000?pkt_size=1316"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn the_oldest_datagrams_are_dropped_for_their_age_and_for_room() {
        let (start, step) = (Instant::now(), Duration::from_millis(100));
        let mut queue = Queue { max_wait: 5 * step, ..Queue::default() };
        (0..10).for_each(|index| queue.push(&[index], start + step * index.into()));
        assert_eq!(queue.pop(start + 12 * step), Some((7, vec![7])));
        assert_eq!(queue.counts, DatagramCounts { passed: 1, bytes: 1, lost: 7 });
        (0..1000).for_each(|_| queue.push(&[0; 60_000], start + 12 * step));
        assert_eq!(queue.waiting.len(), MAX_QUEUED_BYTES / 60_064);
    }
}
