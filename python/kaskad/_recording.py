"""Recordings in every format that the command reads and writes."""

import copy
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _native
from ._checks import Complex, FilePath
from ._flowgraph import Flowgraph, FlowgraphLike, Settings, assignments
from ._modem import Packet, Receiver
from ._stage import Stages

_PIECE = 1 << 16


class Recording:
    """Reads SigMF, WAV, raw samples or another program's recording, at its own rate and centre.

    Iterating gives its samples piece by piece. A fault that is mended on the way gives a ``KaskadWarning``.

    Args:
        path: The recording. A raw file's extension names its format.
        flowgraph: What was sent. A recording that Kaskad made as SigMF knows its own. Without one the
            samples can be read, with a column for each channel, but not decoded.
        settings: Keys to lay over the flowgraph, such as ``radio.sample_rate`` for a raw file.
        format: ``cf32``, ``cs16``, ``sc16q11``, ``cs8``, ``cu8``, or ``s16`` for real audio, where the
            recording does not say.
    """

    def __init__(
        self,
        path: FilePath,
        flowgraph: FlowgraphLike | None = None,
        settings: Settings | None = None,
        *,
        format: str | None = None,
    ) -> None:
        if flowgraph is None and _native.has_flowgraph(path, format):
            flowgraph = path
        if flowgraph is None and settings:
            raise ValueError(f"{path} holds no flowgraph for these settings to change; name one")
        given = None if flowgraph is None else Flowgraph._for_signal(flowgraph, settings)
        self._native, warnings = _native.RecordingReader.open(path, format, given._config if given else None)
        antennas, sample_rate, frequency_hz, tuned = self._native.facts()
        self.antennas: int = antennas
        """The columns of the samples."""
        self.sample_rate: float | None = sample_rate
        """The samples' rate, unless nothing gives it. Real audio is read as complex samples."""
        self.frequency_hz: float | None = frequency_hz
        """The frequency at the centre of the samples, if the recording gives it."""
        self.flowgraph: Flowgraph | None = copy.copy(given)
        """The flowgraph, tuned to the recording, so that a ``Receiver`` of it takes these samples."""
        if self.flowgraph is not None and tuned is not None:
            self.flowgraph._config = tuned
            self.flowgraph._source = self.flowgraph._source.adding(assignments(dict(tuned.radio_tuning())))
        self._shown: set[str] = set()
        self._warn_once([warning for warning in warnings if given or "gives no sample rate" not in warning])

    def read(self, count: int | None = None) -> Complex:
        """The next ``count`` samples of each antenna, or all that are left."""
        samples, warnings = self._native.read(None if count is None else _checks.whole(count, "count"))
        self._warn_once(warnings)
        return _checks.columns(samples, self.antennas)

    def _warn_once(self, warnings: list[str]) -> None:
        # A repair that was a warning when it was made comes again at the end, as a sentence.
        texts = {warning.lower().rstrip("."): warning for warning in warnings}
        new = [warning for key, warning in texts.items() if key not in self._shown]
        self._shown.update(texts)
        _checks.warn(new)

    def __iter__(self) -> Iterator[Complex]:
        while (samples := self.read(_PIECE)).size:
            yield samples

    def packets(self, *, details: bool = False, stages: Stages = (), user: int = 0) -> Iterator[Packet]:
        """Decodes the rest of the recording in flat memory. The arguments are those of ``Receiver``."""
        if self.flowgraph is None:
            raise ValueError("this recording holds no flowgraph; name one, as in Recording(path, 'ofdm')")
        receiver = Receiver(self.flowgraph, details=details, stages=stages, user=user)
        has_ended = False
        while not has_ended:
            found, has_ended, warnings = receiver._native.push_from(self._native)
            self._warn_once(warnings)
            yield from receiver._packets(found)


def write_recording(
    path: FilePath,
    samples: ArrayLike,
    flowgraph: FlowgraphLike,
    settings: Settings | None = None,
    *,
    format: str | None = None,
) -> None:
    """Writes samples as ``kaskad tx --to`` does. An old recording is replaced only by a whole new one.

    Args:
        path: A name that ends in ``.sigmf-meta``, ``.sigmf``, ``.wav``, or a raw format such as ``.cs16``.
        samples: Samples at ``flowgraph.sample_rate``, with a column for each antenna if there are several.
            The integer formats clip them at a full scale of one.
        flowgraph: What the samples hold. SigMF keeps it, with the rate and ``radio.frequency_hz``.
        settings: Keys to lay over it.
        format: How samples are stored, as for ``Recording``.
    """
    own = Flowgraph._for_signal(flowgraph, settings)
    if np.ndim(samples) == 1:
        antennas = min(own.transmit_antennas, own.receive_antennas)
    elif np.shape(samples)[1:] == (own.receive_antennas,):
        antennas = own.receive_antennas
    else:
        antennas = own.transmit_antennas
    array = _checks.complexes(_checks.stream(samples, antennas), "samples", finite=True)
    if array.size == 0 or array.size % antennas:
        raise ValueError(f"there are {array.size} samples; give some, and as many for each antenna")
    _checks.warn(_native.write_recording(path, format, own._config, array, antennas))
