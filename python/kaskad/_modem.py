"""The transmitter and the receiver."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _native
from ._checks import Complex
from ._flowgraph import Flowgraph, FlowgraphLike, Settings
from ._stage import Estimates, Stages, estimates, listed

Payload = bytes | bytearray | memoryview | NDArray[np.uint8]


def _bound(stages: Stages, flowgraph: Flowgraph, is_sending: bool) -> list[Any]:
    """The stages for one end. One that belongs to the other end would never run, so it is refused."""
    own = [stage._bind(flowgraph._config.parameters()["waveform_sample_rate"]) for stage in listed(stages)]
    if not own:
        return own
    # Each of these lists builds the stages anew.
    known, sending = flowgraph.stages, flowgraph._config.transmit_stages()
    for name, _, _ in own:
        if name in known and (name in sending) != is_sending:
            other = "Receiver" if is_sending else "Transmitter"
            raise ValueError(f"the stage {name!r} belongs to the other end; give it to the {other}")
    return own


class Report:
    """Channel state information (CSI) that a receiver has measured, for a transmitter that adapts to it.

    Args:
        snr_db: The SNR of each used subcarrier, from the lowest frequency up.
        user: The receiver that measured it, counted from zero.
        sequence: The frame that it was measured on, which gives its age. With ``None`` it never ages.
    """

    def __init__(self, snr_db: ArrayLike, user: int = 0, sequence: int | None = None) -> None:
        if sequence is not None:
            sequence = _checks.whole(sequence, "sequence", 0, 2**32 - 1)
        values = _checks.flat(_checks.floats(snr_db, "snr_db", np.float64)).tolist()
        self._native = _native.Report(_checks.whole(user, "user"), sequence, values)

    @property
    def user(self) -> int:
        """The receiver that measured it."""
        return self._native.fields()[0]

    @property
    def sequence(self) -> int | None:
        """The frame that it was measured on."""
        return self._native.fields()[1]

    @property
    def snr_db(self) -> NDArray[np.float64]:
        """The SNR of each used subcarrier, kept within -15 to 48 dB."""
        return np.array(self._native.fields()[2])


class Transmitter:
    """Turns bytes into samples.

    The samples are complex64 at ``flowgraph.sample_rate``, and none passes full scale. With two antennas
    they have a column for each. ``kaskad rx`` reads them too.

    Args:
        flowgraph: A built-in name, a path or a ``Flowgraph``.
        settings: Keys to lay over it.
        stages: Functions of yours to run within it.

    >>> Transmitter("ofdm").send(b"one packet").dtype
    dtype('complex64')
    """

    def __init__(
        self, flowgraph: FlowgraphLike, settings: Settings | None = None, *, stages: Stages = ()
    ) -> None:
        self.flowgraph = Flowgraph._for_signal(flowgraph, settings)
        """The settings that it runs with."""
        self._antennas = self.flowgraph.transmit_antennas
        self._native = _native.Transmitter(self.flowgraph._config, _bound(stages, self.flowgraph, True))

    def send(self, data: Payload) -> Complex:
        """The frames that carry ``data``, each of ``max_payload`` bytes at most and followed by its gap."""
        return _checks.columns(self._native.send(_checks.payload(data)), self._antennas)

    def send_to_users(self, payloads: Iterable[Payload | None]) -> Complex:
        """One frame with a payload for each of ``waveform.users``. A user with ``None`` gets nothing."""
        own = [None if data is None else _checks.payload(data) for data in payloads]
        return _checks.columns(self._native.send_to_users(own), self._antennas)

    def flush(self) -> Complex:
        """The silence that carries the last frame through a receiver whose stream does not end."""
        return _checks.columns(self._native.flush(), self._antennas)

    def accept_report(self, report: Report | None) -> None:
        """Loads later frames for a receiver's report, if there is one. Only ``adaptive`` uses them."""
        if not isinstance(report, Report | None):
            raise TypeError(f"report must be a Report, as Receiver.take_report gives, and is {report!r}")
        if report is not None:
            self._native.accept_report(report._native)

    def skip(self, samples: int) -> None:
        """Says that the time of so many samples has passed with nothing sent, so that reports age."""
        rates = self.flowgraph._config.parameters()
        ratio = rates["waveform_sample_rate"] / rates["sample_rate"]
        self._native.skip(round(_checks.whole(samples, "samples", 0, 2**53) * ratio))

    @property
    def max_payload(self) -> int:
        """The most bytes in the next frame. It grows in fast fading if ``waveform.aggregation`` allows."""
        return self._native.preferred_payload()


@dataclass(slots=True, kw_only=True, eq=False)
class Packet(Estimates):
    """A frame whose CRC held. It has the arrays of ``Estimates`` if its receiver has ``details``."""

    payload: bytes
    """The bytes that were sent."""
    sequence: int
    """The frame's number, which counts from zero modulo 2**24. A gap shows lost frames."""
    stream: int
    """The index of its transmitter, for a waveform that listens to several."""
    position: int
    """The index of the frame's first sample in the stream."""
    snr_db: float
    """The signal's power over that of noise and distortion, in a band as wide as the waveform's rate."""
    carrier_offset_hz: float
    """The carrier frequency offset (CFO)."""
    clock_offset_ppm: float
    """The sample clock offset, positive if the transmitter's clock is the faster."""
    evm: float | None
    """The error vector magnitude as a ratio, unless the waveform has no phase reference."""


class Counts(NamedTuple):
    """How many frames got how far, over a receiver's whole life."""

    frames_detected: int
    """Preambles that were found."""
    headers_good: int
    """Frames among them whose header was good."""
    frames_good: int
    """Frames whose CRC held."""
    invalid_samples: int
    """Samples that were NaN, infinite or absurdly large, and were read as zero."""


class Receiver:
    """Finds and decodes frames in a stream of samples. What arrives does not depend on how that is cut.

    Args:
        flowgraph: A built-in name, a path or a ``Flowgraph``. Its ``radio`` section can give the stream
            another sample rate, an offset and a search.
        settings: Keys to lay over it.
        details: Whether each packet comes with its soft bits, equalised points and channel estimate.
        stages: Functions of yours to run within it. They also see the frames whose CRC fails.
        user: Which of ``waveform.users`` it is, counted from zero.

    >>> receiver = Receiver("ofdm")
    >>> packets = receiver.push(Transmitter("ofdm").send(b"one packet")) + receiver.finish()
    >>> packets[0].payload
    b'one packet'
    """

    def __init__(
        self,
        flowgraph: FlowgraphLike,
        settings: Settings | None = None,
        *,
        details: bool = False,
        stages: Stages = (),
        user: int = 0,
    ) -> None:
        self.flowgraph = Flowgraph._for_signal(flowgraph, settings)
        """The settings that it runs with."""
        config, own = self.flowgraph._config, _bound(stages, self.flowgraph, False)
        self._parameters, self._advice = config.parameters(), ""
        self._native = _native.Receiver(config, own, _checks.whole(user, "user"), bool(details))

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Takes the next samples, and gives the packets that they complete.

        With several antennas the samples have a column for each, or else are interleaved in one axis.
        After ``finish`` they start a new stream.
        """
        return self._push(samples, False)

    def finish(self, samples: ArrayLike = ()) -> list[Packet]:
        """Takes the last samples, if there are any, ends the stream, and gives its remaining packets."""
        return self._push(samples, True)

    def _push(self, samples: ArrayLike, is_last: bool) -> list[Packet]:
        own = _checks.stream(samples, self._parameters["receive_antennas"])
        return self._packets(self._native.push(own, is_last))

    def _packets(self, found: list[Any]) -> list[Packet]:
        advice = self._native.counts()[4]
        if advice and advice != self._advice:
            self._advice = advice
            _checks.warn([f"frames were found that cannot be read: {advice}"])
        rate = self._parameters["waveform_sample_rate"]
        ratio = self._parameters["sample_rate"] / rate
        return [
            Packet(
                payload=payload,
                sequence=sequence,
                stream=stream,
                position=round(position * ratio),
                snr_db=snr_db,
                carrier_offset_hz=cfo * rate,
                clock_offset_ppm=ppm,
                evm=evm,
                **(estimates(fields, rate) if fields else {}),
            )
            for payload, sequence, stream, position, snr_db, cfo, ppm, evm, fields in found
        ]

    def reset(self) -> None:
        """Drops the samples that are waiting, and starts a new stream."""
        self._native.reset()

    def take_report(self) -> Report | None:
        """The newest measurement of the channel since the last call, for ``Transmitter.accept_report``."""
        own = self._native.take_report()
        if own is None:
            return None
        report = Report.__new__(Report)
        report._native = own
        return report

    @property
    def counts(self) -> Counts:
        """How many frames got how far."""
        return Counts(*self._native.counts()[:4])
