//! GNU Radio's serialised polymorphic types (PMT), as far as a dictionary of numbers needs them.
//!
//! A tag byte starts each value, and numbers are big-endian. A dictionary is a list of pairs.

const TRUE: u8 = 0;
const FALSE: u8 = 1;
const SYMBOL: u8 = 2;
const INT32: u8 = 3;
const DOUBLE: u8 = 4;
const COMPLEX: u8 = 5;
const NULL: u8 = 6;
const PAIR: u8 = 7;
const VECTOR: u8 = 8;
/// Older releases mark the links of a dictionary as pairs.
const DICT: u8 = 9;
const UNIFORM_VECTOR: u8 = 10;
const UINT64: u8 = 11;
const TUPLE: u8 = 12;
const INT64: u8 = 13;

/// The bytes of an item of each kind of uniform vector.
const ITEM_BYTES: [usize; 12] = [1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16];

/// The bytes that are still to be read.
pub(super) struct Parser<'a>(pub(super) &'a [u8]);

impl<'a> Parser<'a> {
    /// The entries that are numbers or booleans, up to the end of a dictionary or the first thing that is not valid.
    pub(super) fn dictionary(&mut self) -> Vec<(&'a [u8], f64)> {
        let mut entries = Vec::new();
        while let Some([PAIR | DICT]) = self.array()
            && let Some([PAIR, SYMBOL]) = self.array()
            && let Some(key) = self.symbol()
        {
            match self.number() {
                Some(number) => entries.push((key, number)),
                None if self.skip().is_some() => {}
                None => break,
            }
        }
        entries
    }

    fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    fn symbol(&mut self) -> Option<&'a [u8]> {
        let length = u16::from_be_bytes(self.array()?);
        self.bytes(length.into())
    }

    /// Reads nothing unless a number is next.
    fn number(&mut self) -> Option<f64> {
        let mut ahead = Parser(self.0);
        let number = match ahead.array()? {
            [TRUE] => 1.0,
            [FALSE] => 0.0,
            [INT32] => i32::from_be_bytes(ahead.array()?).into(),
            [INT64] => i64::from_be_bytes(ahead.array()?) as f64,
            [UINT64] => u64::from_be_bytes(ahead.array()?) as f64,
            [DOUBLE] => f64::from_be_bytes(ahead.array()?),
            _ => return None,
        };
        *self = ahead;
        Some(number)
    }

    /// Steps over one value, however deeply it is nested.
    fn skip(&mut self) -> Option<()> {
        let mut values = 1u64;
        while values > 0 {
            values -= 1;
            if self.number().is_some() {
                continue;
            }
            match self.array()? {
                [NULL] => {}
                [SYMBOL] => _ = self.symbol()?,
                [COMPLEX] => _ = self.bytes(16)?,
                [PAIR | DICT] => values += 2,
                [VECTOR | TUPLE] => values += u64::from(u32::from_be_bytes(self.array()?)),
                [UNIFORM_VECTOR] => {
                    let ([kind], items, [padding]) = (self.array()?, self.array()?, self.array()?);
                    let size = ITEM_BYTES.get(usize::from(kind & 0x7f))?;
                    self.bytes(padding.into())?;
                    self.bytes(size.checked_mul(u32::from_be_bytes(items) as usize)?)?;
                }
                _ => return None,
            }
        }
        Some(())
    }
}
