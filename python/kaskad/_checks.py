"""Converts what a caller passes to what the compiled half needs, or says what is wrong with it."""

import math
import operator
import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any, SupportsIndex, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Scalar = TypeVar("Scalar", bound=np.generic)
Complex = NDArray[np.complex64]
Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Shape = tuple[int, ...]
FilePath = str | os.PathLike[str]


class KaskadWarning(UserWarning):
    """Something that Kaskad went on with but that you should know, such as a setting with no effect."""

    __module__ = "kaskad"


def warn(messages: Iterable[str]) -> None:
    """Raises each warning at the line that called into this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "kaskad":
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, KaskadWarning, stacklevel=level)


def whole(value: SupportsIndex | float, name: str, low: int = 0, high: int = 2**63 - 1) -> int:
    """A count, which may be written as ``1e6``."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, SupportsIndex) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, and is {value!r}")
    if not low <= (count := operator.index(value)) <= high:
        raise ValueError(f"{name} is {count}; use a whole number from {low} to {high}")
    return count


def number(value: float, name: str, low: float, high: float) -> float:
    """One real number within a range."""
    array = floats(value, name, np.float64)
    if array.size != 1 or not low <= array.item() <= high:
        raise ValueError(f"{name} is {value!r}; use one number from {low:g} to {high:g}")
    return float(array.item())


def _numbers(values: ArrayLike, name: str, kinds: str, wanted: str) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind not in kinds:
        given = f"an array of {array.dtype}" if isinstance(values, np.ndarray) else type(values).__name__
        raise TypeError(f"{name} must hold {wanted} numbers, and is {given} that does not")
    return array


def _convert(array: NDArray[Any], dtype: type[Scalar]) -> NDArray[Scalar]:
    # A number that is too large for single precision becomes infinite, and is then treated as such.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(array, dtype, ["C", "A", "E"])


def complexes(values: ArrayLike, name: str, *, finite: bool = False) -> Complex:
    """Any real or complex numbers, as contiguous complex64."""
    array = _convert(_numbers(values, name, "biufc", "real or complex"), np.complex64)
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or an infinity; use finite numbers")
    return array


def doubles(values: ArrayLike, name: str) -> NDArray[np.complex128]:
    """The same in double precision."""
    return _convert(_numbers(values, name, "biufc", "real or complex"), np.complex128)


def floats(values: ArrayLike, name: str, dtype: type[Scalar]) -> NDArray[Scalar]:
    """Real numbers that may be infinite, but not NaN."""
    array = _convert(_numbers(values, name, "biuf", "real"), dtype)
    if array.size and np.isnan(array.min()):
        raise ValueError(f"{name} holds NaN; use 0 where nothing is known")
    return array


def llrs(values: ArrayLike, name: str = "llrs") -> Floats:
    """Log-likelihood ratios."""
    return floats(values, name, np.float32)


def powers(values: ArrayLike, name: str) -> Floats:
    """Finite numbers that are not negative. Negative zero becomes zero."""
    array = floats(values, name, np.float32)
    if array.size and not 0 <= array.min() <= array.max() < math.inf:
        raise ValueError(f"{name} must be finite and not negative; give powers, and not decibels")
    return np.asarray(np.abs(array))


def noise(values: ArrayLike, shape: Shape) -> Floats:
    """A noise power for each place of this shape."""
    array = floats(values, "noise_power", np.float32)
    if array.size and not array.min() > 0:
        raise ValueError("noise_power must be above zero; give a power, and not decibels")
    return spread(array, shape, "noise_power")


def symbols(values: ArrayLike, name: str, count: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    """Whole numbers below ``count``. A ``bytes`` object counts as its bytes."""
    if isinstance(values, bytes):
        values = np.frombuffer(values, np.uint8)
    array = _numbers(values, name, "biuf", "whole")
    is_whole = array.dtype.kind != "f" or bool((array == np.floor(array)).all())
    if array.size and not (is_whole and array.min() >= 0 and float(array.max()) < count):
        allowed = "0 and 1" if count == 2 else f"whole numbers from 0 to {count - 1}"
        raise ValueError(f"{name} may hold only {allowed}, and runs from {array.min()} to {array.max()}")
    return _convert(array, dtype)


def bits(values: ArrayLike, name: str = "bits") -> Bytes:
    """Zeros and ones, a byte each."""
    return symbols(values, name, 2, np.uint8)


def spread(array: NDArray[Scalar], shape: Shape, name: str) -> NDArray[Scalar]:
    """The array, broadcast to a shape."""
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} has the shape {array.shape}, which does not fit {shape}") from None


def flat(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """The values in one contiguous row."""
    return np.ascontiguousarray(array).reshape(-1)


def batch(array: NDArray[Any], item: Shape, name: str) -> Shape:
    """The shape of a batch whose last axes must be ``item``."""
    if array.shape[-len(item) :] != item:
        wanted = ", ".join(map(str, item))
        raise ValueError(f"{name} has the shape {array.shape}; it needs (..., {wanted})")
    return array.shape[: -len(item)]


def groups(array: NDArray[Any], size: int, name: str, unit: str) -> Shape:
    """The shape of a batch whose last axis is cut into groups of ``size``, with their number last."""
    if array.ndim == 0 or array.shape[-1] % size:
        raise ValueError(f"{name} has the shape {array.shape}; its last axis needs {size} for each {unit}")
    return (*array.shape[:-1], array.shape[-1] // size)


def stream(samples: ArrayLike, antennas: int) -> Complex:
    """Samples with a column for each antenna, interleaved. A single axis is taken as interleaved already."""
    array = complexes(samples, "samples")
    if array.ndim == 1 or array.shape[1:] == (antennas,):
        return array.reshape(-1)
    advice = ""
    if array.ndim == 2 and array.shape[0] == antennas:
        advice = "; transpose it"
    elif array.shape[1:] == (2,) and not np.iscomplexobj(samples):
        advice = "; if those are I and Q, pass samples[:, 0] + 1j * samples[:, 1]"
    wanted = "(samples,)" if antennas == 1 else f"(samples, {antennas}), with a column for each antenna"
    raise ValueError(f"samples has the shape {array.shape}, and this flowgraph needs {wanted}{advice}")


def columns(samples: Complex, antennas: int) -> Complex:
    """Interleaved samples, with a column for each antenna if there are several."""
    return samples if antennas == 1 else samples.reshape(-1, antennas)


def payload(data: Any) -> bytes:
    """Any object that holds bytes."""
    if isinstance(data, bytes):
        return data
    try:
        view = memoryview(data)
    except TypeError:
        advice = "encode it" if isinstance(data, str) else "pass bytes(data), or an array of uint8"
        raise TypeError(f"a payload must be bytes, and not {type(data).__name__}; {advice}") from None
    if view.format not in ("B", "b", "c"):
        raise TypeError("a payload's items must be bytes; pass data.tobytes(), or numpy.packbits(bits)")
    return view.tobytes()
