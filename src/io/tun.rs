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
    Err(Error::invalid(
        "an IP link needs a TUN interface, which Kaskad opens only on Linux; use --station with --kiss here",
    ))
}

/// Has TCP use Reno's congestion control toward the hosts within this address's prefix, whatever the system's default.
///
/// A station holds packets back for whole bursts. BBR takes that for a queue and keeps its window too small to fill
/// one, and CUBIC leaves its slow start early for the same reason.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables, reason = "only Linux has such interfaces"))]
pub(crate) fn prefer_reno(name: &str, address: Cidr) -> std::io::Result<()> {
    #[cfg(target_os = "linux")]
    return linux::add_route(name, address, "reno");
    #[cfg(not(target_os = "linux"))]
    Err(std::io::ErrorKind::Unsupported.into())
}

/// The interface's present addresses, each with the length of its prefix. Link-local ones come last.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables, reason = "only Linux has such interfaces"))]
pub(crate) fn addresses(name: &str) -> Vec<(IpAddr, u32)> {
    #[cfg(target_os = "linux")]
    let mut addresses = linux::addresses(name);
    #[cfg(not(target_os = "linux"))]
    let mut addresses = Vec::<(IpAddr, u32)>::new();
    addresses.sort_by_key(
        |(address, _)| matches!(address, IpAddr::V6(address) if address.is_unicast_link_local()),
    );
    addresses
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "interfaces are set up by ioctl")]
mod linux {
    use std::fs::File;
    use std::io::{self, Read, Write};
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

    /// Only a handle for calls to the kernel: it is never bound or connected.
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

    /// An attribute of a netlink message.
    fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
        let mut bytes = [&(4 + value.len() as u16).to_ne_bytes()[..], &kind.to_ne_bytes(), value].concat();
        bytes.resize(bytes.len().next_multiple_of(4), 0);
        bytes
    }

    /// Puts a route to the prefix before the kernel's own. It goes with the interface.
    pub(super) fn add_route(
        name: &str,
        Cidr(address, prefix): Cidr,
        congestion_control: &str,
    ) -> io::Result<()> {
        const RTAX_CC_ALGO: u16 = 16;
        let (family, priority, network) = match address {
            IpAddr::V4(own) => {
                (libc::AF_INET, 0u32, (own.to_bits() & u32::MAX << (32 - prefix)).to_be_bytes().to_vec())
            }
            IpAddr::V6(own) => {
                (libc::AF_INET6, 255, (own.to_bits() & u128::MAX << (128 - prefix)).to_be_bytes().to_vec())
            }
        };
        let [a, b, c, d, ..] = ask(&socket(family)?, libc::SIOCGIFINDEX, name, &[])?;
        let route = [
            &[
                family as u8,
                prefix as u8,
                0,
                0,
                libc::RT_TABLE_MAIN,
                libc::RTPROT_STATIC,
                libc::RT_SCOPE_LINK,
                libc::RTN_UNICAST,
            ][..],
            &[0; 4],
            &attribute(libc::RTA_DST, &network),
            &attribute(libc::RTA_OIF, &[a, b, c, d]),
            &attribute(libc::RTA_PRIORITY, &priority.to_ne_bytes()),
            &attribute(
                libc::RTA_METRICS,
                &attribute(RTAX_CC_ALGO, format!("{congestion_control}\0").as_bytes()),
            ),
        ]
        .concat();
        let (length, flags) =
            (16 + route.len() as u32, (libc::NLM_F_REQUEST | libc::NLM_F_ACK | libc::NLM_F_CREATE) as u16);
        let (mut kernel, mut answer) = (File::from(socket(libc::AF_NETLINK)?), [0; 20]);
        kernel.write_all(
            &[
                &length.to_ne_bytes()[..],
                &libc::RTM_NEWROUTE.to_ne_bytes(),
                &flags.to_ne_bytes(),
                &[0; 8],
                &route,
            ]
            .concat(),
        )?;
        kernel.read_exact(&mut answer)?;
        let [.., a, b, c, d] = answer;
        match -i32::from_ne_bytes([a, b, c, d]) {
            0 | libc::EEXIST => Ok(()),
            error => Err(io::Error::from_raw_os_error(error)),
        }
    }

    /// # Safety
    ///
    /// The pointer is null, or to a socket address that is as long as its family says.
    unsafe fn read_address(address: *const libc::sockaddr) -> Option<IpAddr> {
        unsafe {
            match i32::from(address.as_ref()?.sa_family) {
                libc::AF_INET => {
                    Some((*address.cast::<libc::sockaddr_in>()).sin_addr.s_addr.to_ne_bytes().into())
                }
                libc::AF_INET6 => Some((*address.cast::<libc::sockaddr_in6>()).sin6_addr.s6_addr.into()),
                _ => None,
            }
        }
    }

    pub(super) fn addresses(name: &str) -> Vec<(IpAddr, u32)> {
        let (mut first, mut found) = (std::ptr::null_mut(), Vec::new());
        let ones = |mask| match mask {
            IpAddr::V4(mask) => mask.to_bits().count_ones(),
            IpAddr::V6(mask) => mask.to_bits().count_ones(),
        };
        // SAFETY: the list and all that it points to are the C library's, and are read only until they are freed.
        unsafe {
            if libc::getifaddrs(&mut first) == 0 {
                for entry in std::iter::successors(first.as_ref(), |entry| entry.ifa_next.as_ref()) {
                    if std::ffi::CStr::from_ptr(entry.ifa_name).to_bytes() == name.as_bytes() {
                        found.extend(
                            read_address(entry.ifa_addr).zip(read_address(entry.ifa_netmask).map(ones)),
                        );
                    }
                }
                libc::freeifaddrs(first);
            }
        }
        found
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
