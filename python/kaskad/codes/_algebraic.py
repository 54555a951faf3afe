"""Reed-Solomon, BCH and product codes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _native
from ._code import Code, Decoded

_MAX_LENGTH = (1 << 16) - 1


class ReedSolomon(Code):
    """A systematic Reed-Solomon code. One that is shorter than its field allows is shortened.

    Args:
        length: The symbols in a word.
        data_length: The data symbols, which come first.
        symbol_bits: The m of GF(2^m), from 2 to 16.
        polynomial: A primitive polynomial such as ``0x187``, in place of ``symbol_bits`` and the usual one.
        first_root: The generator's roots are a^(root_step * (first_root + j)), for a primitive a.
        root_step: It is 11 in CCSDS.
    """

    def __init__(
        self,
        length: int,
        data_length: int,
        *,
        symbol_bits: int = 8,
        polynomial: int | None = None,
        first_root: int = 1,
        root_step: int = 1,
    ) -> None:
        length = _checks.whole(length, "length", 2, _MAX_LENGTH)
        data_length = _checks.whole(data_length, "data_length", 1, length - 1)
        self._native = _native.ReedSolomon(
            length,
            data_length,
            _checks.whole(symbol_bits, "symbol_bits", 2, 16),
            None if polynomial is None else _checks.whole(polynomial, "polynomial", 7, 1 << 17),
            _checks.whole(first_root, "first_root", 0, _MAX_LENGTH),
            _checks.whole(root_step, "root_step", 1, _MAX_LENGTH),
        )
        super().__init__(length, data_length, self._native.bits(), self._native.encode)

    def decode(self, words: ArrayLike, erasures: ArrayLike | None = None) -> Decoded:
        """Corrects e errors and f erasures in each word, if 2e + f is at most ``length - data_length``.

        ``erasures`` is true at each erased symbol of ``words``.
        """
        own, shape = self._symbols(words, "words", self.length)
        marks = None
        if erasures is not None:
            marked = _checks.spread(_checks.bits(erasures, "erasures"), (*shape, self.length), "erasures")
            marks = _checks.flat(marked).view(np.bool_)
        return self._decoded(*self._native.decode(own, marks), shape)

    def list_radius(self, multiplicity: int = 1) -> int:
        """The most errors after which ``list_decode`` still lists the word that was sent."""
        multiplicity = _checks.whole(multiplicity, "multiplicity", 1, 1000)
        return self._native.list_decode(np.empty(0, np.uint16), multiplicity)[0]

    def list_decode(self, words: ArrayLike, multiplicity: int = 1) -> list[NDArray[Any]]:
        """Guruswami-Sudan decoding, which reaches past half of the distance.

        For each word of the flattened batch, it gives the data ``(candidates, data_length)`` of every
        codeword within ``list_radius``, the nearest first.
        """
        own, _ = self._symbols(words, "words", self.length)
        multiplicity = _checks.whole(multiplicity, "multiplicity", 1, 1000)
        _, lists = self._native.list_decode(own.astype(np.uint16), multiplicity)
        return [found.reshape(-1, self.length)[:, : self.data_length].astype(own.dtype) for found in lists]


class Bch(Code):
    """A systematic binary BCH code. One whose length is not 2^m - 1 is shortened.

    Args:
        length: The bits in a word.
        data_length: The data bits, which come first.
        chase_bits: The weakest bits that Chase-2 decoding tries both ways, up to 16. With none the decoder
            takes hard decisions.
    """

    def __init__(self, length: int, data_length: int, *, chase_bits: int = 0) -> None:
        length = _checks.whole(length, "length", 3, _MAX_LENGTH)
        data_length = _checks.whole(data_length, "data_length", 1, length - 1)
        self._chase_bits = _checks.whole(chase_bits, "chase_bits", 0, 16)
        self._native = _native.Bch(length, data_length, length.bit_length())
        self.errors: int = self._native.errors()
        """The number of errors that are always corrected."""
        super().__init__(length, data_length, 1, self._native.encode)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """Decodes LLRs ``(..., length)`` on any scale. For hard decisions pass ``1 - 2.0 * bits``."""
        own, shape = self._llrs(llrs)
        return self._decoded(*self._native.decode(own, self._chase_bits), shape)


class Product(Code):
    """The product of two Reed-Solomon codes over GF(256). A word is its array of bytes, row after row.

    Both codes have the ``first_root`` 0.

    Args:
        columns: The length and the data length of the columns' code.
        rows: Those of the rows' code.
        strategy: ``"iterative"``, or ``"erasure-insertion"``, which also erases lines that have failed.
    """

    def __init__(
        self, columns: tuple[int, int], rows: tuple[int, int], *, strategy: str = "erasure-insertion"
    ) -> None:
        (height, data_rows), (width, data_columns) = (
            [_checks.whole(size, "a code's size", 1, 255) for size in code] for code in (columns, rows)
        )
        self._native, self._strategy = _native.Product((height, data_rows), (width, data_columns)), strategy
        super().__init__(height * width, data_rows * data_columns, 8, self._native.encode)
        self.decode(np.empty((0, self.length)))

    def decode(self, words: ArrayLike, reliabilities: ArrayLike | None = None) -> Decoded:
        """Decodes the bytes ``(..., length)``.

        With a reliability for each, of which small means doubtful, a word that resists gets generalized
        minimum distance (GMD) decoding.
        """
        own, shape = self._symbols(words, "words", self.length)
        ratings = None
        if reliabilities is not None:
            given = _checks.floats(reliabilities, "reliabilities", np.float32)
            ratings = _checks.flat(_checks.spread(given, (*shape, self.length), "reliabilities"))
        return self._decoded(*self._native.decode(own, self._strategy, ratings), shape)
