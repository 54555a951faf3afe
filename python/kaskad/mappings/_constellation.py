"""Constellations."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _native
from .._checks import Bytes, Complex, Floats


def _equalise(received: ArrayLike, gains: ArrayLike | None) -> tuple[Complex, Floats]:
    """The symbols at unit gain, and each gain's power. A symbol that has no gain becomes zero."""
    symbols = np.atleast_1d(_checks.complexes(received, "received"))
    if gains is None:
        return symbols, np.ones((), np.float32)
    own = _checks.complexes(gains, "gains", finite=True)
    with np.errstate(all="ignore"):
        power = own.real**2 + own.imag**2
        inverse = np.where(power > 1e-30, own.conj() / power, np.complex64(0))
        return symbols * _checks.spread(inverse, symbols.shape, "gains"), power


def _weights(power: Floats, noise_power: ArrayLike, shape: tuple[int, ...]) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(np.minimum(power / _checks.noise(noise_power, shape), np.float32(1e30)))


class Constellation:
    """A table of points with a mean energy of one. A label's first bit is its most significant.

    Args:
        points: One of ``Constellation.NAMES``, or 4 to 256 points in the order of their labels. QAM is
            labelled as in 5G NR, and PSK and APSK as in DVB-S2 and DVB-S2X.
    """

    NAMES: tuple[str, ...] = tuple(_native.Constellation.names())
    """The standard constellations."""

    def __init__(self, points: str | ArrayLike) -> None:
        if isinstance(points, str):
            self._native = _native.Constellation.named(points.lower())
        else:
            self._native = _native.Constellation(_checks.doubles(points, "points").reshape(-1))
        self.bits: int = self.points.size.bit_length() - 1
        """The bits in a symbol."""

    @property
    def points(self) -> Complex:
        """The point of each label."""
        return self._native.points()

    def map(self, bits: ArrayLike) -> Complex:
        """The symbols ``(..., n)`` of the bits ``(..., n * self.bits)``."""
        own = _checks.bits(bits)
        shape = _checks.groups(own, self.bits, "bits", "symbol")
        return self._native.map(own.reshape(-1)).reshape(shape)

    def detect(self, received: ArrayLike, gains: ArrayLike | None = None) -> Bytes:
        """The label of the nearest point to each symbol, where ``received = gains * symbols + noise``."""
        symbols, _ = _equalise(received, gains)
        return self._native.nearest(_checks.flat(symbols)).reshape(symbols.shape)

    def demap(
        self,
        received: ArrayLike,
        noise_power: ArrayLike,
        gains: ArrayLike | None = None,
        *,
        priors: ArrayLike | None = None,
    ) -> Floats:
        """The max-log LLRs ``(..., n * self.bits)`` of the symbols ``(..., n)``.

        Args:
            received: ``gains * symbols + noise``.
            noise_power: That of the complex noise, for all symbols or for each.
            gains: The channel's gain, for all symbols or for each.
            priors: A decoder's LLRs of the same bits. The results are then extrinsic.
        """
        symbols, power = _equalise(received, gains)
        shape = (*symbols.shape[:-1], symbols.shape[-1] * self.bits)
        known = None
        if priors is not None:
            known = _checks.flat(_checks.spread(_checks.llrs(priors, "priors"), shape, "priors"))
        weights = _checks.flat(_weights(power, noise_power, symbols.shape))
        return self._native.demap(_checks.flat(symbols), weights, known).reshape(shape)

    def likelihoods(
        self, received: ArrayLike, noise_power: ArrayLike, gains: ArrayLike | None = None
    ) -> Floats:
        """Each point's likelihood ``(..., n, points)`` over the nearest one's, for ``codes.SymbolMap``."""
        symbols, power = _equalise(_checks.complexes(received, "received", finite=True), gains)
        distances = np.abs(symbols[..., None].astype(np.complex128) - self.points) ** 2
        excess = distances - distances.min(-1, keepdims=True)
        weights = _weights(power, noise_power, symbols.shape)
        return np.asarray(np.exp(-weights[..., None] * excess), np.float32)

    def __repr__(self) -> str:
        return f"<Constellation of {1 << self.bits} points>"
