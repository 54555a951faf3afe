"""OFDM with a cyclic prefix."""

from numpy.typing import ArrayLike

from .. import _checks, _native
from .._checks import Complex


class Ofdm:
    """The OFDM modulator and demodulator, which keep the power and neither synchronise nor equalise.

    A symbol's cells are in order of frequency, so index ``fft_size // 2`` is DC.

    Args:
        fft_size: The subcarriers, guards included.
        prefix: The samples of the cyclic prefix.
    """

    def __init__(self, fft_size: int, prefix: int) -> None:
        self._size = _checks.whole(fft_size, "fft_size", 2, 1 << 20)
        self._samples = self._size + _checks.whole(prefix, "prefix", 0, self._size)
        self._native = _native.Ofdm(self._size, self._samples - self._size)

    def modulate(self, cells: ArrayLike) -> Complex:
        """The samples ``(..., symbols * (fft_size + prefix))`` of the cells ``(..., symbols, fft_size)``."""
        own = _checks.complexes(cells, "cells")
        *shape, symbols = _checks.batch(own, (self._size,), "cells") or (1,)
        return self._native.modulate(own.reshape(-1)).reshape(*shape, symbols * self._samples)

    def demodulate(self, samples: ArrayLike) -> Complex:
        """The cells ``(..., symbols, fft_size)`` of samples that start with a prefix."""
        own = _checks.complexes(samples, "samples")
        shape = _checks.groups(own, self._samples, "samples", "symbol")
        return self._native.demodulate(own.reshape(-1)).reshape(*shape, self._size)
