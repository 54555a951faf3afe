"""A software modem for hard channels.

>>> import kaskad
>>> samples = kaskad.Transmitter("ofdm").send(b"one packet")
>>> heard = kaskad.Channel("ofdm", {"channel.snr_db": 20})(samples)
>>> [packet.payload for packet in kaskad.Receiver("ofdm").finish(heard)]
[b'one packet']

``sweep`` measures error rates, with a function of yours as a ``Stage`` if you wish. ``kaskad.codes`` and
``kaskad.mappings`` have the modem's parts on batches. Arrays may have any layout and precision, and the work
is done without the GIL.
"""

from . import codes, mappings
from ._channel import Channel
from ._checks import KaskadWarning
from ._flowgraph import Flowgraph, flowgraphs
from ._modem import Counts, Packet, Receiver, Report, Transmitter
from ._native import __version__
from ._recording import Recording, write_recording
from ._stage import Estimates, Frame, Stage
from ._sweep import Sweep, Table, sweep

__all__ = [
    "Channel",
    "Counts",
    "Estimates",
    "Flowgraph",
    "Frame",
    "KaskadWarning",
    "Packet",
    "Receiver",
    "Recording",
    "Report",
    "Stage",
    "Sweep",
    "Table",
    "Transmitter",
    "__version__",
    "codes",
    "flowgraphs",
    "mappings",
    "sweep",
    "write_recording",
]
