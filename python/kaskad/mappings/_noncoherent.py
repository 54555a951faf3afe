"""The mappings whose detectors need no channel state information (CSI)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _native
from .._checks import Bytes, Complex, Floats


class Noncoherent:
    """Words that are detected from the fading's statistics alone (Taubin and Trofimov, 2025).

    Args:
        words: ``"v1"`` to ``"v4"``, or 2 to 256 words of your own in rows, in the order of their labels.
        postfix: The silent symbols after each word, in which its echoes die out.
    """

    def __init__(self, words: str | ArrayLike = "v4", postfix: int = 0) -> None:
        if isinstance(words, str):
            self._native = _native.Noncoherent.named(words)
        elif (own := _checks.doubles(words, "words")).ndim == 2 and own.size:
            self._native = _native.Noncoherent(own.reshape(-1), own.shape[1])
        else:
            raise ValueError(f"words has the shape {own.shape}; it needs (words, symbols)")
        symbols, length = self._native.words()
        self.words: Complex = symbols.reshape(-1, length).astype(np.complex64)
        """The word of each label, at a mean symbol energy of one."""
        self.postfix: int = _checks.whole(postfix, "postfix", 0, 64 - length)
        """The silent symbols after each word."""
        self.bits: int = len(self.words).bit_length() - 1
        """The bits in a word."""

    def map(self, bits: ArrayLike) -> Complex:
        """The symbols of the bits ``(..., n * self.bits)``: each word and its postfix, in one axis."""
        own = _checks.bits(bits)
        shape = _checks.groups(own, self.bits, "bits", "word")
        labels = own.reshape(*shape, self.bits) @ (1 << np.arange(self.bits)[::-1])
        words = np.pad(self.words, [(0, 0), (0, self.postfix)])
        return np.asarray(words[labels].reshape(*shape[:-1], shape[-1] * words.shape[1]))

    def demap(
        self,
        received: ArrayLike,
        noise_power: float,
        *,
        tap_powers: ArrayLike = (1.0,),
        doppler: float = 0.0,
        model: str = "full",
    ) -> Floats:
        """The exact LLRs ``(..., n * self.bits)`` in Rayleigh fading.

        Args:
            received: One sample for each symbol of ``map``.
            noise_power: That of the complex noise in a sample.
            tap_powers: The mean power received at each delay of 0, 1, ... symbols.
            doppler: The largest Doppler shift in cycles per symbol, up to 0.1.
            model: ``"full"``, or the simpler ``"slow"`` and ``"fast"``.
        """
        labels, llrs = self._detect(received, noise_power, tap_powers, doppler, model)
        return llrs.reshape(*labels.shape[:-1], labels.shape[-1] * self.bits)

    def detect(
        self,
        received: ArrayLike,
        noise_power: float,
        *,
        tap_powers: ArrayLike = (1.0,),
        doppler: float = 0.0,
        model: str = "full",
    ) -> Bytes:
        """The likeliest label ``(..., n)`` of each word. The arguments are those of ``demap``."""
        return self._detect(received, noise_power, tap_powers, doppler, model)[0]

    def _detect(
        self, received: ArrayLike, noise_power: float, tap_powers: ArrayLike, doppler: float, model: str
    ) -> tuple[Bytes, Floats]:
        own = _checks.complexes(received, "received")
        shape = _checks.groups(own, self.words.shape[1] + self.postfix, "received", "word")
        channel = (
            _checks.powers(tap_powers, "tap_powers").reshape(-1).tolist(),
            _checks.number(doppler, "doppler", 0, 0.1),
            _checks.number(noise_power, "noise_power", 1e-30, 1e30),
        )
        labels, llrs = self._native.demap(own.reshape(-1), self.postfix, model, channel)
        return labels.reshape(shape), llrs


class Hopping:
    """The tone codes and hop patterns of ``hopping``, with order-statistics detection (Osipov, 2026).

    A block has a symbol of ``codes.Nested`` in each row, and each row sends one tone in every OFDM symbol.

    Args:
        rows: The tones in an OFDM symbol.
        symbols: The OFDM symbols in a block.
        fft_size: That of the whole band, from 256 to 4096.
        bins: The bins of a user's sub-band, from 32 to 256.
    """

    def __init__(self, rows: int = 4, symbols: int = 6, *, fft_size: int = 4096, bins: int = 256) -> None:
        self._bins = _checks.whole(bins, "bins", 1, 256)
        self._rows = _checks.whole(rows, "rows", 1, 255)
        self._symbols = _checks.whole(symbols, "symbols", 1, 255)
        fft_size = _checks.whole(fft_size, "fft_size", 1, 4096)
        self._native = _native.Hopping(self._rows, self._symbols, fft_size, self._bins)

    def map(self, blocks: ArrayLike) -> Bytes:
        """The bin ``(..., rows, symbols)`` of each tone of the blocks ``(..., rows)``."""
        own = _checks.symbols(blocks, "blocks", self._bins, np.uint8)
        _checks.batch(own, (self._rows,), "blocks")
        return self._native.tones(own.reshape(-1)).reshape(*own.shape, self._symbols)

    def subcarriers(self, key: int, symbols: ArrayLike) -> NDArray[np.uint16]:
        """The subcarrier ``(..., bins)`` of each of a user's bins, in the OFDM symbols of these numbers."""
        own = _checks.symbols(symbols, "symbols", 1 << 32, np.uint32)
        found = self._native.subcarriers(_checks.whole(key, "key", 0, 2**64 - 1), own.reshape(-1).tolist())
        return found.reshape(*own.shape, self._bins)

    def score(self, energies: ArrayLike, marked_tones: int) -> NDArray[np.uint16]:
        """For each value ``(..., rows, bins)`` of each row, how many of its tones are marked.

        The ``marked_tones`` strongest of the ``energies`` ``(..., symbols, bins)`` are marked in each symbol.
        """
        own = _checks.powers(energies, "energies")
        shape = _checks.batch(own, (self._symbols, self._bins), "energies")
        marked = _checks.whole(marked_tones, "marked_tones", 1, self._bins)
        return self._native.score(own.reshape(-1), marked).reshape(*shape, self._rows, self._bins)
