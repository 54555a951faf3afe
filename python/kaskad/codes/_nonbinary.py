"""The codes whose decoders take a score for every value of each symbol."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _native
from .._checks import Floats
from ._code import Code, Decoded


class SymbolMap(Code):
    """A short code over GF(2^m) with few checks, decoded symbol by symbol through its dual (Nazarov, 2023).

    Args:
        matrix: The parity-check matrix, with a row for each check. ``[[1] * 25]`` is a single parity check.
            It has up to 256 columns, and its rows times ``symbol_bits`` come to 16 at most.
        symbol_bits: The m of GF(2^m), from 2 to 8.
    """

    def __init__(self, matrix: ArrayLike, symbol_bits: int) -> None:
        bits = _checks.whole(symbol_bits, "symbol_bits", 2, 8)
        checks = _checks.symbols(matrix, "matrix", 1 << bits, np.uint8)
        if checks.ndim != 2:
            raise ValueError(f"matrix has the shape {checks.shape}; it needs (checks, symbols)")
        self._native = _native.SymbolMap(bits, checks.tolist())
        self.data_places: NDArray[np.intp] = np.array(self._native.data_places(), np.intp)
        """Where the data symbols lie in a word."""
        super().__init__(checks.shape[1], self.data_places.size, bits, self._native.encode)

    def posteriors(self, likelihoods: ArrayLike) -> Floats:
        """Each value's probability, from its likelihood ``(..., length, 2**symbol_bits)`` on any scale."""
        own = _checks.floats(likelihoods, "likelihoods", np.float64)
        _checks.batch(own, (self.length, 1 << self.symbol_bits), "likelihoods")
        largest = own.max(-1, keepdims=True)
        if own.size and not (own.min() >= 0 and 0 < largest.min() <= largest.max() < np.inf):
            raise ValueError("likelihoods must be finite and not negative, with one above 0 for each symbol")
        return self._native.posteriors(_checks.flat((own / largest).astype(np.float32))).reshape(own.shape)

    def decode(self, likelihoods: ArrayLike) -> Decoded:
        """The likeliest value of each data symbol. ``ok`` says whether all decisions form a codeword."""
        words = self.posteriors(likelihoods).argmax(-1).astype(np.uint8)
        data = words[..., self.data_places]
        return Decoded(data, np.asarray((self.encode(data) == words).all(-1)))


class Nested(Code):
    """The nested inner codes of ``hopping`` (Osipov, 2026), in which each data symbol is a layer.

    Args:
        length: The rows of a block, from 2 to 8. There is one layer fewer.
        symbol_bits: The m of GF(2^m), from 5 to 8.
    """

    def __init__(self, length: int, symbol_bits: int = 8) -> None:
        length, bits = _checks.whole(length, "length", 2, 8), _checks.whole(symbol_bits, "symbol_bits", 5, 8)
        self._native = _native.Nested(bits, length)
        super().__init__(length, length - 1, bits, self._native.encode)

    def decode_layer(self, scores: ArrayLike, known: ArrayLike | None = None) -> Decoded:
        """The symbol ``(...)`` of the layer after those that are ``known`` ``(..., layers)``.

        ``scores`` ``(..., length, 2**symbol_bits)`` are whole numbers below 8192, such as those of
        ``mappings.Hopping.score``. The word with the highest sum wins, and a tie is not ``ok``.
        """
        own = _checks.symbols(scores, "scores", 1 << 13, np.uint16)
        shape = _checks.batch(own, (self.length, 1 << self.symbol_bits), "scores")
        earlier = np.empty(0, np.uint8) if known is None else known
        earlier = np.atleast_1d(_checks.symbols(earlier, "known", 1 << self.symbol_bits, np.uint8))
        layer = _checks.whole(earlier.shape[-1], "the number of known layers", 0, self.data_length - 1)
        earlier = _checks.flat(_checks.spread(earlier, (*shape, layer), "known"))
        symbols, ok = self._native.decode(own.reshape(-1), layer, earlier)
        return Decoded(symbols.reshape(shape), ok.reshape(shape))

    def decode(self, scores: ArrayLike) -> Decoded:
        """Decodes every layer in turn, with no outer code between them."""
        layers = [self.decode_layer(scores)]
        while len(layers) < self.data_length:
            layers.append(self.decode_layer(scores, np.stack([layer.data for layer in layers], -1)))
        ok = np.asarray(np.all([layer.ok for layer in layers], 0))
        return Decoded(np.stack([layer.data for layer in layers], -1), ok)
