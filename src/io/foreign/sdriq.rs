//! SDRangel's `.sdriq`: a header of 32 bytes, then signed I and Q. All is little-endian.
//!
//! | Bytes | Field |
//! | --- | --- |
//! | 0 to 3 | Sample rate, S/s |
//! | 4 to 11 | Centre frequency, Hz |
//! | 12 to 19 | Time of the start |
//! | 20 to 23 | Bits in each of I and Q: 16, or 24 in four bytes |
//! | 24 to 27 | Filler |
//! | 28 to 31 | CRC-32 of all that comes before |

use crate::io::dataset::{Dataset, ENDLESS, Fault, Store};
use crate::io::datatype::{Datatype, Number};
use crate::io::recording::{Recording, Stated};
use crate::{Error, Result};

const HEADER_BYTES: usize = 32;

struct Header {
    sample_rate: u64,
    centre_hz: u64,
    datatype: Datatype,
    is_intact: bool,
}

impl Header {
    fn read(head: &[u8]) -> Option<Self> {
        let head = head.get(..HEADER_BYTES)?;
        let field =
            |from: usize, to: usize| head[from..to].iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
        let datatype = match field(20, 24) {
            16 => Datatype::new(Number::Signed, 2),
            24 => Datatype { spare_bits: 8, ..Datatype::new(Number::Signed, 4) },
            _ => return None,
        };
        let is_intact = field(28, 32) == u64::from(crc32fast::hash(&head[..28]));
        Some(Self { sample_rate: field(0, 4), centre_hz: field(4, 12), datatype, is_intact })
    }
}

/// The header has no mark, but its CRC serves as one.
pub(super) fn is_header(head: &[u8]) -> bool {
    Header::read(head).is_some_and(|header| header.is_intact)
}

pub(in crate::io) fn open(store: &Store) -> Result<Recording> {
    let name = &store.name;
    let header = Header::read(&store.look(0, HEADER_BYTES)?).ok_or_else(|| {
        Error::invalid(format!(
            "{name} has no SDRangel header of 32 bytes; if it holds raw samples, rename it to .cs16 and add --rate"
        ))
    })?;
    if !header.is_intact {
        let clause = format!(
            "the header of {name} fails its CRC, and was used all the same; if its rate is wrong, add --rate"
        );
        store.repairs.warn(Fault::Header, clause);
    }
    let dataset = Dataset::new(store.clone(), HEADER_BYTES as u64..ENDLESS, header.datatype, Some(1));
    Ok(Recording {
        sample_rate: Stated::new(Some(header.sample_rate as f64), "its header"),
        centre_hz: Stated::new(Some(header.centre_hz as f64), "its header"),
        ..Recording::new("SDRangel's sdriq", dataset, "its header")
    })
}
