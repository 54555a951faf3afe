"""The simulated channel."""

from numpy.typing import ArrayLike

from . import _checks, _native
from ._checks import Complex
from ._flowgraph import Flowgraph, FlowgraphLike, Settings


class Channel:
    """The simulated channel of a flowgraph's ``channel`` section: fading, offsets, noise and the rest.

    Calling it passes one whole burst. For a longer stream use ``push``, and ``finish`` at its end. Each
    new stream meets new fading and noise, which the seed fixes however the stream is cut.

    Args:
        flowgraph: A built-in name, a path or a ``Flowgraph``. Its waveform gives the antennas, and the
            power that the SNR refers to. For another signal set ``channel.signal_dbfs``.
        settings: Keys to lay over it.
        seed: Picks the fading and the noise.

    >>> import numpy as np
    >>> channel = Channel("ofdm", {"channel.profile": "etu", "channel.snr_db": 10})
    >>> channel(np.zeros(1000)).dtype
    dtype('complex64')
    """

    def __init__(self, flowgraph: FlowgraphLike, settings: Settings | None = None, *, seed: int = 1) -> None:
        self.flowgraph = Flowgraph._for_signal(flowgraph, settings)
        """The settings that it runs with."""
        self._seed, self._stream = _checks.whole(seed, "seed", 0, 2**64 - 1), 0
        self._antennas = self.flowgraph.transmit_antennas, self.flowgraph.receive_antennas
        self._snr_db: float | None = self.flowgraph.settings["channel"].get("snr_db")
        self._native = _native.Channel(self.flowgraph._config, self._seed)
        if self.sample_rate != self.flowgraph.sample_rate:
            fix = f"give the receiver the setting radio.sample_rate={self.sample_rate:.0f}"
            _checks.warn([f"the carrier offset needs a wider band, so the output is at a higher rate; {fix}"])

    def __call__(self, samples: ArrayLike) -> Complex:
        """Passes a whole stream, with its last echoes."""
        return self.finish(samples)

    def push(self, samples: ArrayLike) -> Complex:
        """Takes the next samples, and gives the output so far. The filters hold back a few."""
        output = self._native.push(_checks.stream(samples, self._antennas[0]), False)
        return _checks.columns(output, self._antennas[1])

    def finish(self, samples: ArrayLike = ()) -> Complex:
        """Takes the last samples, if there are any, ends the stream, and gives the rest of the output."""
        output = self._native.push(_checks.stream(samples, self._antennas[0]), True)
        self._stream += 1
        self._native.reset(self._seed, self._stream)
        return _checks.columns(output, self._antennas[1])

    def reset(self, seed: int | None = None) -> None:
        """Starts again as a new channel would, with another seed if one is given."""
        self._seed = self._seed if seed is None else _checks.whole(seed, "seed", 0, 2**64 - 1)
        self._stream = 0
        self._native.reset(self._seed, 0)

    @property
    def snr_db(self) -> float | None:
        """The SNR in a band as wide as the waveform's rate, or ``None`` for no noise. It can be set."""
        return self._snr_db

    @snr_db.setter
    def snr_db(self, snr_db: float | None) -> None:
        self._snr_db = None if snr_db is None else _checks.number(snr_db, "snr_db", -60, 200)
        self._native.set_snr_db(self._snr_db)

    @property
    def sample_rate(self) -> float:
        """The output's rate. It is the input's, unless the carrier offset is beyond half of that."""
        return self._native.sample_rate()
