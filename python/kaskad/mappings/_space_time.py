"""Space-time codes for two transmit antennas.

A word X has a row for each of two slots and a column for each antenna, and ``received = X @ gains + noise``.
"""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _native
from .._checks import Bytes, Complex, Floats, Shape
from ._constellation import Constellation


def _whiten(received: ArrayLike, gains: ArrayLike, noise_power: ArrayLike) -> tuple[Complex, Complex]:
    """The received words and their channels, both ``(..., n, 2, antennas)`` and at a noise power of one."""
    words = _checks.complexes(received, "received")
    if words.ndim < 3 or words.shape[-2] != 2 or words.shape[-1] == 0:
        raise ValueError(f"received has the shape {words.shape}; it needs (..., words, 2, antennas)")
    channels = _checks.spread(_checks.complexes(gains, "gains", finite=True), words.shape, "gains")
    scale = _checks.noise(noise_power, words.shape[:-2])[..., None, None] ** np.float32(-0.5)
    with np.errstate(all="ignore"):
        return np.asarray(words * scale, np.complex64), np.asarray(channels * scale, np.complex64)


class Alamouti:
    """Alamouti's code (1998), which sends two points (u, v) as the rows (u, v) and (-v*, u*).

    Args:
        constellation: A ``Constellation``, or what makes one.
    """

    def __init__(self, constellation: Constellation | str | ArrayLike = "qpsk") -> None:
        own = constellation if isinstance(constellation, Constellation) else Constellation(constellation)
        self.constellation: Constellation = own
        """The constellation of the points."""
        self.bits: int = 2 * own.bits
        """The bits in a word."""

    def map(self, bits: ArrayLike) -> Complex:
        """The words ``(..., n, 2 slots, 2 antennas)`` of the bits ``(..., n * self.bits)``."""
        shape = _checks.groups(np.asarray(bits), self.bits, "bits", "word")
        points = self.constellation.map(bits)
        u, v = points[..., 0::2], points[..., 1::2]
        return np.stack([u, v, -v.conj(), u.conj()], -1).reshape(*shape, 2, 2)

    def demap(self, received: ArrayLike, noise_power: ArrayLike, gains: ArrayLike) -> Floats:
        """The max-log LLRs ``(..., n * self.bits)``. The arguments are those of ``Golden.demap``."""
        words, channels = _whiten(received, gains, noise_power)
        early, late = words[..., 0, :], words[..., 1, :].conj()
        own, other = channels[..., 0, :], channels[..., 1, :]
        with np.errstate(all="ignore"):
            sums = np.stack([own.conj() * early + other * late, other.conj() * early - own * late], -2)
            weights = np.clip((np.abs(channels) ** 2).sum((-2, -1)), 1e-30, 1e30).repeat(2, -1)
            return self.constellation.demap(sums.sum(-1).reshape(weights.shape) / weights, 1 / weights)


class Golden:
    """The Golden code, with exact detection on any number of receive antennas.

    ``map`` and ``demap`` use Gray labels, for a binary code. ``map_layers``, ``detect`` and
    ``reliabilities`` use the labels of Kreshchuk and Zyablov (2014), where a word has a byte in each layer.

    Args:
        modulation: ``"qpsk"``, ``"qam16"`` or ``"qam64"``.
    """

    def __init__(self, modulation: str = "qam16") -> None:
        self._native = _native.Golden(modulation)
        self.layers: int = self._native.layers()
        """The bytes in a word."""
        self.bits: int = 8 * self.layers
        """The bits in a word."""

    def map(self, bits: ArrayLike) -> Complex:
        """The words ``(..., n, 2 slots, 2 antennas)`` of the bits ``(..., n * self.bits)``."""
        own = _checks.bits(bits)
        shape = _checks.groups(own, self.bits, "bits", "word")
        return self._native.encode(own.reshape(-1), True).reshape(*shape, 2, 2)

    def map_layers(self, labels: ArrayLike) -> Complex:
        """The words ``(..., n, 2 slots, 2 antennas)`` of the bytes ``(..., n, layers)``."""
        own = _checks.symbols(labels, "labels", 256, np.uint8)
        shape = _checks.batch(own, (self.layers,), "labels")
        return self._native.encode(own.reshape(-1), False).reshape(*shape, 2, 2)

    def demap(
        self,
        received: ArrayLike,
        noise_power: ArrayLike,
        gains: ArrayLike,
        *,
        method: str = "max-log",
        priors: ArrayLike | None = None,
    ) -> Floats:
        """The LLRs ``(..., n * self.bits)``.

        Args:
            received: The words ``(..., n, 2 slots, receive antennas)``.
            noise_power: That of the complex noise at an antenna, for all words or for each.
            gains: The channel ``(2 transmit antennas, receive antennas)``, for all words or for each.
            method: ``"max-log"`` or ``"log-map"``.
            priors: A decoder's LLRs of the same bits. The results are then extrinsic.
        """
        observed, antennas, words = self._observe(received, gains, noise_power)
        shape, known = (*words[:-1], words[-1] * self.bits), None
        if priors is not None:
            known = _checks.flat(_checks.spread(_checks.llrs(priors, "priors"), shape, "priors"))
        return self._native.demap(observed, antennas, method, known).reshape(shape)

    def detect(self, received: ArrayLike, gains: ArrayLike, known: ArrayLike | None = None) -> Bytes:
        """The bytes ``(..., n, layers)`` of the likeliest word whose first layers are ``known``."""
        own = _checks.complexes(gains, "gains", finite=True)
        # Any noise power gives the same word, and this one keeps the distances within single precision.
        power = float(np.abs(own).max(initial=0)) ** 2 or 1.0
        observed, antennas, shape = self._observe(received, own, power)
        earlier = self._known(known, shape)
        found = self._native.detect(observed, antennas, earlier.shape[-1], _checks.flat(earlier))
        return np.concatenate([earlier, found.reshape(*shape, self.layers - earlier.shape[-1])], -1)

    def reliabilities(
        self, received: ArrayLike, noise_power: ArrayLike, gains: ArrayLike, known: ArrayLike | None = None
    ) -> Floats:
        """The max-log trust ``(..., n)`` in the byte after the ``known`` ones, for ``codes.Product``."""
        observed, antennas, shape = self._observe(received, gains, noise_power)
        earlier = self._known(known, shape)
        ratings = self._native.reliabilities(observed, antennas, earlier.shape[-1], _checks.flat(earlier))
        return ratings.reshape(shape)

    @staticmethod
    def _observe(received: ArrayLike, gains: ArrayLike, noise_power: ArrayLike) -> tuple[Complex, int, Shape]:
        both = np.concatenate(_whiten(received, gains, noise_power), -2)
        return _checks.flat(both.swapaxes(-1, -2)), both.shape[-1], both.shape[:-2]

    def _known(self, known: ArrayLike | None, shape: Shape) -> Bytes:
        own = np.atleast_1d(_checks.symbols(() if known is None else known, "known", 256, np.uint8))
        layers = _checks.whole(own.shape[-1], "the number of known layers", 0, self.layers - 1)
        return _checks.spread(own, (*shape, layers), "known")
