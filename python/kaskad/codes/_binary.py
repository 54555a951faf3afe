"""LDPC and convolutional codes."""

import codecs
import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _native
from .._checks import FilePath, Floats
from ._code import Code, Decoded

_MAX_BITS = 1 << 30


class Ldpc(Code):
    """The LDPC code of 5G NR at any length and rate, with a layered decoder.

    The decoder needs true LLRs, which it rounds to steps of 0.2 and limits to 25.4. Long data is split into
    blocks. There is no CRC, and no bit interleaver.

    Args:
        length: The bits in a word.
        data_length: The data bits in it: 8 or more, and from 96 on up to 0.95 of the length.
        max_iterations: The decoder gives up on a block after so many.
    """

    def __init__(self, length: int, data_length: int, *, max_iterations: int = 30) -> None:
        length = _checks.whole(length, "length", 1, _MAX_BITS)
        data_length = _checks.whole(data_length, "data_length", 1, length)
        self._iterations = _checks.whole(max_iterations, "max_iterations", 1, 200)
        self._native = _native.Ldpc(data_length, length)
        super().__init__(length, data_length, 1, self._native.encode)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """Decodes the LLRs ``(..., length)``."""
        own, shape = self._llrs(llrs)
        return self._decoded(*self._native.decode(own, self._iterations), shape)

    def decode_soft(self, llrs: ArrayLike) -> Floats:
        """The data bits' LLRs after decoding. Those of a block that converged are at the limit."""
        own, shape = self._llrs(llrs)
        return self._native.decode_soft(own, self._iterations).reshape(*shape, self.data_length)


def _read_alist(path: FilePath) -> str:
    limit = _native.LdpcMatrix.MAX_ALIST_BYTES
    with open(path, "rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise ValueError(f"{path} is longer than {limit} bytes; check that it is an alist file")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_wide else "utf-8-sig", "replace")


def _as_alist(matrix: ArrayLike) -> str:
    checks = _checks.bits(matrix.toarray() if hasattr(matrix, "toarray") else matrix, "matrix")
    if checks.ndim != 2 or not 0 < checks.shape[0] < checks.shape[1]:
        raise ValueError(f"matrix has the shape {checks.shape}; it needs (checks, bits), with more bits")
    columns, rows = checks.sum(0), checks.sum(1)
    lists = ((np.flatnonzero(column) + 1).tolist() for column in checks.T)
    padded = (own + [0] * (int(columns.max()) - len(own)) for own in lists)
    lines = [checks.shape[::-1], (columns.max(), rows.max()), columns, rows, *padded]
    return "\n".join(" ".join(map(str, line)) for line in lines)


class LdpcMatrix(Code):
    """The binary code of any parity-check matrix, with a layered decoder that takes LLRs as ``Ldpc`` does.

    Args:
        matrix: The path of an alist file, or a dense or sparse array with a row for each check.
        max_iterations: The decoder gives up on a word after so many.
    """

    def __init__(self, matrix: FilePath | ArrayLike, *, max_iterations: int = 30) -> None:
        self._iterations = _checks.whole(max_iterations, "max_iterations", 1, 200)
        is_path = isinstance(matrix, str | os.PathLike)
        self._native = _native.LdpcMatrix(_read_alist(matrix) if is_path else _as_alist(matrix))  # type: ignore[arg-type]
        length, places = self._native.shape()
        self.data_places: NDArray[np.intp] = np.array(places, np.intp)
        """Where the data bits lie in a word."""
        super().__init__(length, len(places), 1, self._native.encode)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """Decodes the LLRs ``(..., length)``."""
        own, shape = self._llrs(llrs)
        soft, ok = self._native.decode(own, self._iterations)
        return self._decoded((soft < 0).view(np.uint8), ok, shape)

    def decode_soft(self, llrs: ArrayLike) -> Floats:
        """The data bits' LLRs after decoding."""
        own, shape = self._llrs(llrs)
        return self._native.decode(own, self._iterations)[0].reshape(*shape, self.data_length)


class Convolutional(Code):
    """The K = 7 convolutional code of CCSDS, with a tail of six zeros.

    Args:
        data_length: The data bits in a word.
        rate: ``"1/2"``, or punctured to ``"2/3"``, ``"3/4"``, ``"5/6"`` or ``"7/8"``.
    """

    def __init__(self, data_length: int, rate: str = "1/2") -> None:
        data_length = _checks.whole(data_length, "data_length", 1, _MAX_BITS // 16)
        self._native = _native.Convolutional(data_length, str(rate))
        super().__init__(self._native.length(), data_length, 1, self._native.encode)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """Viterbi decoding of LLRs ``(..., length)`` on any scale. It always finds a codeword."""
        own, shape = self._llrs(llrs)
        return self._decoded(self._native.decode(own), np.ones(shape, np.bool_), shape)

    def decode_soft(self, llrs: ArrayLike) -> Floats:
        """The data bits' max-log-MAP LLRs, from true LLRs. Both have steps of 0.2, up to 25.4."""
        own, shape = self._llrs(llrs)
        return self._native.decode_soft(own).reshape(*shape, self.data_length)
