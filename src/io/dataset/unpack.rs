//! Decompresses gzip (RFC 1952) and zstd (RFC 8878) as they are read.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::repairs::{Fault, Repairs};

const PACKED_EXTENSIONS: [&str; 3] = ["gz", "zst", "zstd"];
const MAX_LAYERS: usize = 2;
const BUFFER_BYTES: usize = 1 << 16;

pub(super) type Reader = Box<dyn Read + Send>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Packer {
    Gzip,
    Zstd,
}

/// The name that a file had before it was compressed.
pub(in crate::io) fn unpacked_name(path: &Path) -> PathBuf {
    let extension = path.extension().unwrap_or_default();
    match PACKED_EXTENSIONS.iter().any(|packed| extension.eq_ignore_ascii_case(packed)) {
        true => path.with_extension(""),
        false => path.to_owned(),
    }
}

/// `path` if it exists, or else a compressed copy that does.
pub(in crate::io) fn plain_or_packed(path: PathBuf) -> PathBuf {
    let packed = PACKED_EXTENSIONS.map(|extension| path.with_added_extension(extension));
    packed.into_iter().find(|packed| !path.exists() && packed.exists()).unwrap_or(path)
}

impl Packer {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 8, 0..0x20, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which `pzstd` starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
        }
    }
}

/// The bytes within any compression, and the outermost compression. It waits for the first bytes.
pub(super) fn unpack(
    mut reader: Reader,
    name: &str,
    repairs: &Repairs,
) -> io::Result<(Reader, Option<Packer>)> {
    let mut outermost = None;
    for _ in 0..MAX_LAYERS {
        let mut head = Vec::new();
        reader.by_ref().take(4).read_to_end(&mut head)?;
        let packer = Packer::of(&head);
        reader = Box::new(Cursor::new(head).chain(reader));
        let Some(packer) = packer else { break };
        let packed = BufReader::with_capacity(BUFFER_BYTES, reader);
        let decoder: Reader = match packer {
            Packer::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Packer::Zstd => {
                Box::new(Zstd { packed, frame: FrameDecoder::new(), is_unchecked: false, failure: None })
            }
        };
        let (name, repairs) = (name.to_owned(), repairs.clone());
        reader = Box::new(Salvaged { decoder: Some(decoder), packer, name, repairs, given: 0 });
        outermost = outermost.or(Some(packer));
    }
    Ok((reader, outermost))
}

/// Ends a damaged stream with a warning, so that what came before the damage is used.
struct Salvaged {
    decoder: Option<Reader>,
    packer: Packer,
    name: String,
    repairs: Repairs,
    given: u64,
}

impl Read for Salvaged {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let Some(decoder) = &mut self.decoder else { return Ok(0) };
        match decoder.read(bytes) {
            Err(error) if error.kind() != ErrorKind::Interrupted && error.raw_os_error().is_none() => {
                let (packer, name, given) = (self.packer.name(), &self.name, self.given);
                if given == 0 {
                    return Err(io::Error::other(format!(
                        "its {packer} stream cannot be unpacked ({error}); copy it again, or unpack it with `{packer} -d`"
                    )));
                }
                self.decoder = None;
                self.repairs.warn(
                    Fault::Cut,
                    format!(
                        "the {packer} stream of {name} is cut short or damaged ({error}), so only its first {given} \
                         bytes were read; copy it again"
                    ),
                );
                Ok(0)
            }
            read => read.inspect(|&count| self.given += count as u64),
        }
    }
}

/// Any number of frames. The decoder keeps one window, of 128 MiB at most, and gives out only what has left it.
struct Zstd {
    packed: BufReader<Reader>,
    frame: FrameDecoder,
    /// The frame's checksum has yet to be compared.
    is_unchecked: bool,
    /// It is returned once all that came before it has been.
    failure: Option<io::Error>,
}

impl Zstd {
    fn start_frame(&mut self) -> io::Result<()> {
        match self.frame.reset(&mut self.packed) {
            Ok(()) => self.is_unchecked = true,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length, ..
            })) => {
                io::copy(&mut self.packed.by_ref().take(length.into()), &mut io::sink())?;
            }
            Err(error) => return Err(io::Error::other(error.to_string())),
        }
        Ok(())
    }

    fn decode_block(&mut self) -> io::Result<()> {
        /// An empty last block and a checksum, which make the decoder give up its window.
        const CLOSE: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];
        if self.frame.decode_blocks(&mut self.packed, BlockDecodingStrategy::UptoBlocks(1)).is_err() {
            let broken = || io::Error::other("a block is incomplete or invalid");
            self.failure = Some(broken());
            self.frame.decode_blocks(&CLOSE[..], BlockDecodingStrategy::All).map_err(|_| broken())?;
        }
        Ok(())
    }
}

impl Read for Zstd {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if let Some(failure) = self.failure.take() {
                return Err(failure);
            }
            if !self.frame.is_finished() {
                self.decode_block()?;
                continue;
            }
            let stated =
                self.frame.get_checksum_from_data().filter(|_| std::mem::take(&mut self.is_unchecked));
            if stated.is_some() && stated != self.frame.get_calculated_checksum() {
                return Err(io::Error::other("a checksum does not match"));
            }
            if self.packed.fill_buf()?.is_empty() {
                return Ok(0);
            }
            self.start_frame()?;
        }
        self.frame.read(bytes)
    }
}
