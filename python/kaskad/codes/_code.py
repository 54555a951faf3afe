"""What all codes share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Flags, Floats, Shape


class Decoded(NamedTuple):
    """What a decoder made of a batch."""

    data: NDArray[Any]
    """The data of each word, or the best guess at it."""
    ok: Flags
    """Whether the decoder found a codeword. It can be the wrong one, so this does not replace a CRC."""


class Code:
    """A code whose words have ``length`` symbols of ``symbol_bits``, of which ``data_length`` are data."""

    length: int
    """The symbols in a word."""
    data_length: int
    """The data symbols in a word."""
    symbol_bits: int
    """The bits in a symbol."""

    def __init__(self, length: int, data_length: int, bits: int, encode: Callable[[Any], Any]) -> None:
        self.length, self.data_length, self.symbol_bits, self._encode = length, data_length, bits, encode

    @property
    def rate(self) -> float:
        """The data's share of a word."""
        return self.data_length / self.length

    def encode(self, data: ArrayLike) -> NDArray[Any]:
        """The codewords ``(..., length)`` of the data ``(..., data_length)``."""
        own, shape = self._symbols(data, "data", self.data_length)
        words: NDArray[Any] = self._encode(own)
        return words.reshape(*shape, self.length)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} ({self.length}, {self.data_length})>"

    def _symbols(self, values: ArrayLike, name: str, length: int) -> tuple[NDArray[Any], Shape]:
        """Words of symbols in one row, and the shape of their batch."""
        dtype: type[np.generic] = np.uint8 if self.symbol_bits <= 8 else np.uint16
        own = _checks.symbols(values, name, 1 << self.symbol_bits, dtype)
        return own.reshape(-1), _checks.batch(own, (length,), name)

    def _llrs(self, llrs: ArrayLike) -> tuple[Floats, Shape]:
        """The same for LLRs. Unsigned ones are surely bits, which would all read as zeros."""
        if np.asarray(llrs).dtype.kind in "bu":
            raise TypeError("llrs are unsigned; for hard decisions pass 1 - 2.0 * bits")
        own = _checks.llrs(llrs)
        return own.reshape(-1), _checks.batch(own, (self.length,), "llrs")

    def _decoded(self, data: NDArray[Any], ok: Flags, shape: Shape) -> Decoded:
        return Decoded(data.reshape(*shape, self.data_length), ok.reshape(shape))
