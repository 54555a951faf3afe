//! A Linux TUN interface: a file whose reads and writes are IP packets.

use std::fs::File;
use std::net::IpAddr;
use std::str::FromStr;

use crate::{Error, Result};

/// An address and the length of its network's prefix.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cidr(IpAddr, u32);

impl FromStr for Cidr {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let parts = text
            .trim()
            .split_once('/')
            .and_then(|(address, prefix)| Some(Self(address.parse().ok()?, prefix.parse().ok()?)));
        parts
            .filter(|Self(address, prefix)| (1..=if address.is_ipv4() { 32 } else { 128 }).contains(prefix))
            .filter(|Self(address, _)| !address.is_unspecified() && !address.is_multicast())
            .ok_or("write this end's address and its prefix, such as 10.73.0.1/24 or fd73::1/64")
    }
}

/// Makes the interface, or attaches to one that was made for this user. One that it made goes when the file is closed.
/// With no address it changes nothing, and so needs no privilege.
pub(crate) fn open(name: &str, address: Option<Cidr>, mtu: u16) -> Result<File> {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    if !(1..16).contains(&name.len()) || !name.chars().all(is_plain) || name.starts_with('.') {
        return Err(Error::invalid(format!(
            "{name:?} cannot name an interface; use up to 15 letters and digits, such as kaskad0"
        )));
    } else if mtu < 1280 && address.is_some_and(|address| address.0.is_ipv6()) {
        return Err(Error::invalid("IPv6 needs an --mtu of 1280 or more"));
    }
    #[cfg(target_os = "linux")]
    return linux::open(name, address, mtu).map_err(|error| {
        let fix = match error.raw_os_error() {
            Some(libc::EPERM | libc::EACCES) => format!(
                "it needs the CAP_NET_ADMIN privilege. Run this as `sudo \"$(command -v kaskad)\" link ...`; or have root run `ip tuntap add {name} mode tun user \
                 $USER`, give it an address and bring it up, and then leave out --address"
            ),
            Some(libc::ENOENT | libc::ENODEV) => "run `modprobe tun`, or give the container the device /dev/net/tun".to_owned(),
            Some(libc::EBUSY | libc::EINVAL) => "another program or interface may have that name; give --tun another".to_owned(),
            _ => "check --tun and --address".to_owned(),
        };
        Error::Failed(format!("cannot set up the interface {name}: {error}; {fix}"))
    });
    #[cfg(not(target_os = "linux"))]
    Err(Error::invalid("an IP link needs Linux"))
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "interfaces are set up by ioctl")]
mod linux {
    use std::fs::File;
    use std::io;
    use std::net::{IpAddr, Ipv4Addr};
    use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

    use super::Cidr;

    /// The kernel's `ifreq`: a name, and then a union that is handled as bytes.
    #[repr(C, align(8))]
    struct Request([u8; 16], [u8; 24]);

    /// The kernel's `in6_ifreq`: an address, its prefix and an interface's index.
    #[repr(C)]
    struct Request6([u8; 16], u32, i32);

    fn control<T>(file: &impl AsRawFd, command: libc::c_ulong, request: &mut T) -> io::Result<()> {
        // SAFETY: each caller passes the structure that its command takes, and any bytes are valid in those.
        let answer = unsafe { libc::ioctl(file.as_raw_fd(), command as _, std::ptr::from_mut(request)) };
        if answer < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
    }

    fn ask(file: &impl AsRawFd, command: libc::c_ulong, name: &str, value: &[u8]) -> io::Result<[u8; 24]> {
        let mut request = Request([0; 16], [0; 24]);
        request.0[..name.len()].copy_from_slice(name.as_bytes());
        request.1[..value.len()].copy_from_slice(value);
        control(file, command, &mut request).map(|()| request.1)
    }

    /// Only a handle for the calls: it is never bound or connected.
    fn socket(family: libc::c_int) -> io::Result<OwnedFd> {
        // SAFETY: the call takes no pointers, and a descriptor that it returns belongs to no one else.
        unsafe {
            let descriptor = libc::socket(family, libc::SOCK_DGRAM | libc::SOCK_CLOEXEC, 0);
            if descriptor < 0 {
                Err(io::Error::last_os_error())
            } else {
                Ok(OwnedFd::from_raw_fd(descriptor))
            }
        }
    }

    pub(super) fn open(name: &str, address: Option<Cidr>, mtu: u16) -> io::Result<File> {
        let file = File::options().read(true).write(true).open("/dev/net/tun")?;
        ask(&file, libc::TUNSETIFF as _, name, &((libc::IFF_TUN | libc::IFF_NO_PI) as i16).to_ne_bytes())?;
        let Some(Cidr(address, prefix)) = address else { return Ok(file) };
        let socket = socket(if address.is_ipv4() { libc::AF_INET } else { libc::AF_INET6 })?;
        ask(&socket, libc::SIOCSIFMTU, name, &i32::from(mtu).to_ne_bytes())?;
        let [low, high, ..] = ask(&socket, libc::SIOCGIFFLAGS, name, &[])?;
        ask(
            &socket,
            libc::SIOCSIFFLAGS,
            name,
            &(i16::from_ne_bytes([low, high]) | libc::IFF_UP as i16).to_ne_bytes(),
        )?;
        match address {
            IpAddr::V4(address) => {
                let mask = Ipv4Addr::from_bits(u32::MAX << (32 - prefix));
                for (command, address) in [(libc::SIOCSIFADDR, address), (libc::SIOCSIFNETMASK, mask)] {
                    ask(
                        &socket,
                        command,
                        name,
                        &[&(libc::AF_INET as u16).to_ne_bytes()[..], &[0; 2], &address.octets()].concat(),
                    )?;
                }
            }
            IpAddr::V6(address) => {
                let [a, b, c, d, ..] = ask(&socket, libc::SIOCGIFINDEX, name, &[])?;
                let added = control(
                    &socket,
                    libc::SIOCSIFADDR,
                    &mut Request6(address.octets(), prefix, i32::from_ne_bytes([a, b, c, d])),
                );
                added.or_else(|error| {
                    if error.kind() == io::ErrorKind::AlreadyExists { Ok(()) } else { Err(error) }
                })?;
            }
        }
        Ok(file)
    }
}
