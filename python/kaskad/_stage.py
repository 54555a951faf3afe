"""Python functions as stages of a transmitter or a receiver."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._checks import Complex, Floats


@dataclass(slots=True, kw_only=True, eq=False)
class Estimates:
    """What a receiver has made of one frame. Each array is ``None`` unless the waveform has it."""

    points: Complex | None = field(default=None, repr=False)
    """The body's equalised symbols, at unit gain and in the order in which they were sent."""
    noise_power: Floats | None = field(default=None, repr=False)
    """The power of the noise and of the estimation error in each point."""
    constellation: Complex | None = field(default=None, repr=False)
    """The point of each label as it arrives, with the label's first bit as the most significant."""
    soft_bits: Floats | None = field(default=None, repr=False)
    """The LLRs ln(P(0)/P(1)) ahead of the innermost decoder, in its code's order."""
    bit_places: NDArray[np.uint32] | None = field(default=None, repr=False)
    """The interleaver: the index of each soft bit among the labels' bits, counted label by label."""
    channel_estimate: Complex | None = field(default=None, repr=False)
    """The frequency response at the first antenna in mid-frame, for a received power of one."""
    channel_frequencies_hz: Floats | None = field(default=None, repr=False)
    """The frequency of each value of ``channel_estimate``, from the signal's centre."""


def estimates(fields: dict[str, Any], sample_rate: float) -> dict[str, Any]:
    """The arguments of ``Estimates``, from what the compiled half says of a frame."""
    own = {name: value for name, value in fields.items() if name in Estimates.__dataclass_fields__}
    if "frequencies" in fields:
        own["channel_frequencies_hz"] = fields["frequencies"] * np.float32(sample_rate)
    return own


@dataclass(slots=True, kw_only=True, eq=False)
class Frame(Estimates):
    """What is known of a frame when a ``Stage`` runs. Changing it changes nothing."""

    sequence: int
    """The frame's number. A receiver of a waveform that has no header of its own does not know it yet."""
    output: NDArray[Any] = field(repr=False)
    """What goes on if the function returns ``None``. A result must have as many values."""


Function = Callable[[NDArray[Any], Frame], ArrayLike | None]


class Stage:
    """A function of yours that runs once for each frame, at one of ``Flowgraph.stages``.

    It is called as ``function(values, frame)``, with the frame's values in a flat array and a ``Frame``.
    It returns new values, or ``None`` to only look. Soft bits are ln(P(0)/P(1)). A function that stands
    for a detector may return a row of them for each symbol or word, and they are then deinterleaved. Its
    exceptions reach your call of ``send``, ``push`` or ``sweep``.

    Args:
        function: The function. A sweep calls it from several threads.
        before: The stage whose input it changes.
        after: The stage whose output it changes.
        replace: The stage whose input it turns into that stage's output. Ours still runs first, so the
            ``Frame`` has its estimates and its output.

    >>> hard = Stage(lambda llrs, frame: 3.0 * np.sign(llrs), after="equalise")
    """

    def __init__(
        self,
        function: Function,
        *,
        before: str | None = None,
        after: str | None = None,
        replace: str | None = None,
    ) -> None:
        places = {"before": before, "after": after, "replace": replace}
        named = [(place, name) for place, name in places.items() if name is not None]
        if len(named) != 1 or not isinstance(named[0][1], str):
            raise TypeError("give one of before, after and replace, with a name from Flowgraph.stages")
        if not callable(function):
            raise TypeError(f"a stage needs a function of (values, frame), and {function!r} is none")
        self._function, (self._place, self._name) = function, named[0]

    def __repr__(self) -> str:
        function = getattr(self._function, "__name__", type(self._function).__name__)
        return f"Stage({function}, {self._place}={self._name!r})"

    def _bind(self, sample_rate: float) -> tuple[str, str, Callable[..., NDArray[Any] | None]]:
        def call(given: NDArray[Any] | None, kind: str, own: NDArray[Any], fields: dict[str, Any]) -> Any:
            frame = Frame(sequence=fields["sequence"], output=own, **estimates(fields, sample_rate))
            # A label cannot lie past the end of the alphabet, of which the frame's own show the size.
            labels = 1 << int(own.max(initial=0)).bit_length() if kind == "labels" else 256
            result = self._function(own.copy() if given is None else given, frame)
            return None if result is None else self._convert(result, kind, own.size, labels, fields)

        return self._name, self._place, call

    def _convert(self, result: Any, kind: str, size: int, count: int, fields: dict[str, Any]) -> Any:
        name, advice = f"the result of {self!r}", ""
        array: NDArray[Any]
        if kind == "soft bits":
            array, places = _checks.llrs(result, name), fields.get("bit_places")
            if places is not None and places.size == size:
                array = array.reshape(-1)[places] if array.shape == fields["labels"] else array
                advice = f" in one axis, or the shape {fields['labels']}"
            is_fitting = array.shape == (size,)
        else:
            if kind == "complex values":
                array = _checks.complexes(result, name, finite=True)
            elif kind == "energies":
                array = _checks.powers(result, name)
            else:
                array = _checks.symbols(result, name, 2 if kind == "bits" else count, np.uint8)
            is_fitting = array.size == size
        if not is_fitting:
            raise ValueError(f"{name} has the shape {array.shape}; this frame needs {size} {kind}{advice}")
        return _checks.flat(array)


Stages = Stage | Iterable[Stage]


def listed(stages: Stages) -> list[Stage]:
    """One stage or several, as a list."""
    own = list(stages) if isinstance(stages, Iterable) else [stages]
    if not all(isinstance(stage, Stage) for stage in own):
        raise TypeError("stages must each be a Stage, such as Stage(function, after='equalise')")
    return own
