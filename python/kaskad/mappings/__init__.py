"""Mappings and their detectors, on batches.

``map`` turns the bits of an array's last axis into symbols or words, and ``demap`` gives their
log-likelihood ratios (LLRs) in the same places. An LLR is ln(P(0)/P(1)), in steps of about 0.2 and up to
about 25. Any axes before the last are the batch. Threads can share a mapping.

>>> import numpy as np
>>> qam = Constellation("qam16")
>>> bits = np.random.default_rng(1).integers(0, 2, (64, 1000))
>>> llrs = qam.demap(0.5j * qam.map(bits), noise_power=0.01, gains=0.5j)
>>> bool(((llrs < 0) == bits).all())
True
"""

from ._constellation import Constellation
from ._noncoherent import Hopping, Noncoherent
from ._ofdm import Ofdm
from ._space_time import Alamouti, Golden

__all__ = ["Alamouti", "Constellation", "Golden", "Hopping", "Noncoherent", "Ofdm"]
