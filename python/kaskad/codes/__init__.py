"""Error-correcting codes, on batches.

The last axis of an array is a word, and any axes before it are the batch. Bits are zeros and ones. A
log-likelihood ratio (LLR) is ln(P(0)/P(1)), so it is positive for a zero. Threads can share a code.

>>> import numpy as np
>>> code = Ldpc(length=1000, data_length=500)
>>> data = np.random.default_rng(1).integers(0, 2, (64, 500))
>>> decoded = code.decode(4.0 * (1 - 2.0 * code.encode(data)))
>>> bool(decoded.ok.all() and (decoded.data == data).all())
True
"""

from ._algebraic import Bch, Product, ReedSolomon
from ._binary import Convolutional, Ldpc, LdpcMatrix
from ._code import Code, Decoded
from ._nonbinary import Nested, SymbolMap

__all__ = [
    "Bch",
    "Code",
    "Convolutional",
    "Decoded",
    "Ldpc",
    "LdpcMatrix",
    "Nested",
    "Product",
    "ReedSolomon",
    "SymbolMap",
]
