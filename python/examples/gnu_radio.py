"""Kaskad's transmitter and receiver as Python blocks, around GNU Radio's own channel model.

Run it with the Python that GNU Radio uses. On Debian, from the top of the checkout:

    python3 -m venv --system-site-packages .venv && .venv/bin/pip install ./python
    .venv/bin/python python/examples/gnu_radio.py

In GNU Radio Companion, paste `Buffered` and one of the two blocks into a Python Block. For a radio, put its
sink and source in the place of the channel model, at the flowgraph's `sample_rate`.
"""

import random
from typing import Any

import numpy as np
from gnuradio import blocks, channels, gr
from numpy.typing import NDArray

import kaskad


class Buffered(gr.basic_block):  # type: ignore[misc]
    """A block that turns its input into whole frames, and hands them on as fast as there is room."""

    def __init__(self, name: str, takes: type[np.generic], gives: type[np.generic]) -> None:
        super().__init__(name, [takes], [gives])
        self.waiting: NDArray[Any] = np.empty(0, gives)

    def convert(self, items: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        """How many of the items it has taken, and what it has made of them."""
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """What is waiting needs no input, so it is still handed on after the source has ended."""
        return [0 if self.waiting.size else 1]

    def general_work(self, input_items: list[NDArray[Any]], output_items: list[NDArray[Any]]) -> int:
        """GNU Radio calls this on the block's own thread. Kaskad releases the GIL while it works."""
        if not self.waiting.size and input_items[0].size:
            taken, self.waiting = self.convert(input_items[0])
            self.consume(0, taken)
        count = min(self.waiting.size, output_items[0].size)
        output_items[0][:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count


class Transmit(Buffered):
    """Bytes to samples."""

    def __init__(self, flowgraph: str = "ofdm") -> None:
        super().__init__("Kaskad Transmitter", np.uint8, np.complex64)
        self.transmitter = kaskad.Transmitter(flowgraph)

    def convert(self, items: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        """Makes one frame. Silence follows if no more bytes are at hand, so the receiver need not wait."""
        payload = items[: self.transmitter.max_payload]
        samples = self.transmitter.send(payload)
        if payload.size == items.size:
            samples = np.concatenate([samples, self.transmitter.flush()])
        return payload.size, samples


class Receive(Buffered):
    """Samples to bytes."""

    def __init__(self, flowgraph: str = "ofdm") -> None:
        super().__init__("Kaskad Receiver", np.complex64, np.uint8)
        self.receiver = kaskad.Receiver(flowgraph)

    def convert(self, items: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        """Gives the payloads of the frames that these samples complete."""
        payloads = b"".join(packet.payload for packet in self.receiver.push(items))
        return items.size, np.frombuffer(payloads, np.uint8)


def main() -> None:
    """Sends 50 kB through echoes, noise, a carrier offset and a clock offset."""
    data = random.Random(1).randbytes(50_000)
    source, sink = blocks.vector_source_b(list(data)), blocks.vector_sink_b()
    transmit, receive = Transmit("ofdm"), Receive("ofdm")
    channel = channels.channel_model(
        noise_voltage=0.03, frequency_offset=0.002, epsilon=1.00001, taps=[0.8, 0.4j, -0.2], noise_seed=1
    )
    flowgraph = gr.top_block()
    flowgraph.connect(source, transmit, channel, receive, sink)
    flowgraph.run()

    print(f"{len(sink.data())} of {len(data)} bytes arrived, in {receive.receiver.counts.frames_good} frames")
    if bytes(sink.data()) != data:
        raise SystemExit("they are not the bytes that were sent")


if __name__ == "__main__":
    main()
