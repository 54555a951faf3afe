import contextlib
import inspect
import warnings

import numpy as np
import pytest

import kaskad
from kaskad import Channel, Flowgraph, Receiver, Recording, Stage, Transmitter, codes, mappings

REFUSALS = [
    (lambda: Flowgraph("ofmd"), ValueError, "did you mean"),
    (lambda: Flowgraph("ofdm", {"waveform.modulaton": "qpsk"}), ValueError, "waveform.modulation"),
    (lambda: Flowgraph("ofdm", {"waveform.fft_size": 100}), ValueError, "64, 128"),
    (lambda: Flowgraph("ofdm", ["channel.snr_db=3"]), TypeError, "must be a dict"),
    (lambda: Transmitter("ofdm", {"level": "symbols"}), ValueError, "level=samples"),
    (lambda: Transmitter("ofdm").send("text"), TypeError, "encode it"),
    (lambda: Transmitter("ofdm").send(5), TypeError, "must be bytes"),
    (lambda: Transmitter("ofdm").send(np.ones(8, int)), TypeError, "packbits"),
    (lambda: Receiver("ofdm").push(b"bytes"), TypeError, "complex numbers"),
    (lambda: Receiver("ofdm").push(np.ones((9, 2))), ValueError, "I and Q"),
    (lambda: Receiver("golden").push(np.ones((2, 9))), ValueError, "transpose"),
    (lambda: Receiver("ofdm", user=1), ValueError, "no user 1"),
    (lambda: Receiver("ofdm", stages=Stage(print, after="equalize")), ValueError, "equalise"),
    (lambda: Receiver("ofdm", stages=Stage(print, after="map")), ValueError, "give it to the Transmitter"),
    (lambda: Receiver("ofdm", stages=print), TypeError, "must each be a Stage"),
    (lambda: Receiver("hopping", stages=Stage(print, after="rank")), ValueError, "before rank"),
    (lambda: Recording("missing.cs16"), FileNotFoundError, "missing.cs16"),
    (lambda: Recording("soapy:driver=none"), ValueError, "not a recording"),
    (lambda: codes.Ldpc(100, 50).encode(np.full(50, 2)), ValueError, "only 0 and 1"),
    (lambda: codes.Ldpc(100, 50).decode(np.ones((100, 3))), ValueError, r"needs \(..., 100\)"),
    (lambda: codes.Ldpc(100, 50).decode(np.ones(100, np.uint8)), TypeError, "hard decisions"),
    (lambda: codes.Bch(127, 65), ValueError, "64"),
    (lambda: mappings.Constellation("qam17"), ValueError, "qam16"),
    (lambda: mappings.Constellation("qpsk").demap([1], -3), ValueError, "not decibels"),
]


@pytest.mark.parametrize(("call", "kind", "message"), REFUSALS)
def test_a_refusal_names_the_cause_and_the_fix(call, kind, message):
    with pytest.raises(kind, match=f"(?i){message}"):
        call()


OBJECTS = [
    Transmitter("adaptive"),
    Receiver("golden", details=True),
    Channel("chains/alamouti"),
    codes.Ldpc(24, 8),
    codes.LdpcMatrix([[1, 1, 0, 0], [0, 1, 1, 1]]),
    codes.Convolutional(2),
    codes.ReedSolomon(4, 2, symbol_bits=3),
    codes.Bch(7, 4, chase_bits=16),
    codes.Product((2, 1), (2, 1)),
    codes.SymbolMap([[1, 1]], 2),
    codes.Nested(2, 5),
    mappings.Constellation("bpsk"),
    mappings.Constellation("apsk16"),
    mappings.Alamouti(),
    mappings.Golden("qpsk"),
    mappings.Golden("qam64"),
    mappings.Noncoherent("v1"),
    mappings.Hopping(2, 2, bins=32),
    mappings.Ofdm(2, 2),
]
SCALARS = [
    None,
    "",
    "v1",
    "qpsk",
    b"\0\1",
    True,
    -1,
    0,
    1,
    2,
    3,
    4,
    8,
    16,
    32,
    255,
    256,
    2**64,
    0.5,
    np.nan,
    (2, 1),
    {},
]
SHAPES = [(), (0,), (1,), (2,), (3,), (4,), (7,), (8,), (16,), (24,), (0, 4), (1, 2), (2, 2), (2, 4), (2, 32)]
SHAPES += [(0, 2, 2), (1, 2, 1), (3, 2, 2), (3, 2, 3), (3, 2, 0), (2, 0, 2, 2)]
VALUES = [
    [0],
    [1],
    [0, 1],
    [1, 2, 3],
    [0.0, 1e-44],
    [-1.0, 3e38],
    [1.0, np.inf],
    [1j, np.nan],
    [1e300, 1e20j],
]


def garbage(rng):
    if rng.random() < 0.4:
        return SCALARS[rng.integers(len(SCALARS))]
    return rng.choice(VALUES[rng.integers(len(VALUES))], SHAPES[rng.integers(len(SHAPES))])


@pytest.mark.parametrize("own", OBJECTS, ids=lambda own: type(own).__name__)
def test_no_arguments_cause_a_panic(own, rng):
    """A panic would be a BaseException, and any exception but these a slip of ours."""
    methods = [method for name, method in inspect.getmembers(own, inspect.ismethod) if name[0] != "_"]
    accepted = 0
    for function in [type(own), *methods]:
        parameters = inspect.signature(function).parameters.values()
        for _ in range(1500 if parameters else 1):
            given = {p.name: garbage(rng) for p in parameters if p.default is p.empty or rng.random() < 0.3}
            with contextlib.suppress(TypeError, ValueError, OSError), warnings.catch_warnings():
                warnings.simplefilter("ignore", kaskad.KaskadWarning)
                function(**given)
                accepted += 1
    assert accepted


@pytest.mark.parametrize(
    "name", ["ofdm", "golden", "adaptive", "apsk", "noncoherent", "lean", "chains/hopped"]
)
@pytest.mark.parametrize("size", [0, 1e-30, 3e38])
def test_no_result_of_a_stage_causes_a_panic(name, size, rng):
    def ruin(values, frame):
        return (
            size * rng.choice([-1, 1], values.size) if values.dtype.kind in "fc" else rng.permutation(values)
        )

    flowgraph, ran = Flowgraph(name), 0
    samples = Transmitter(flowgraph).send(b"ruin")
    for stage in [Stage(ruin, before=own) for own in flowgraph.stages]:
        with contextlib.suppress(ValueError):
            ran += len(Receiver(flowgraph, stages=stage, details=True).finish(samples)) == 0
        with contextlib.suppress(ValueError):
            assert np.abs(Transmitter(flowgraph, stages=stage).send(b"ruin").real).max() <= 1
    assert ran
