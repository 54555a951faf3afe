"""Flowgraphs and their settings."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from . import _checks, _native

Settings = Mapping[str, Any]


def toml_value(value: Any, key: str) -> str:
    """A setting's value, as a flowgraph file has it."""
    if isinstance(value, np.ndarray | np.generic):
        # By its shortest text, a single-precision 0.1 stays 0.1.
        value = value.astype(str).astype(float) if value.dtype.kind == "f" else value
        value = value.tolist()
    match value:
        case None:
            return '"off"'
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case complex():
            return f'"{value.real!r}{value.imag:+}j"'
        case str() | os.PathLike():
            return json.dumps(os.fspath(value), ensure_ascii=False)
        case Mapping():
            pairs = (f"{json.dumps(str(name))} = {toml_value(item, key)}" for name, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        case list() | tuple() | range():
            return f"[{', '.join(toml_value(item, key) for item in value)}]"
    raise TypeError(f"the setting {key} is a {type(value).__name__}; use a number, a word, a list or a dict")


def _leaves(settings: Settings, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if not isinstance(name, str) or "=" in name:
            raise TypeError(f"{name!r} is no setting's name; write it as in {{'channel.snr_db': 12}}")
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def assignments(settings: Settings | None) -> dict[str, str]:
    """Each setting's dotted name, and its value as text."""
    if not isinstance(settings, Mapping | None):
        raise TypeError(f"settings must be a dict such as {{'channel.snr_db': 12}}, and is {settings!r}")
    return {key: toml_value(value, key) for key, value in _leaves(settings or {}, "")}


def flowgraphs() -> list[str]:
    """The names of the built-in flowgraphs."""
    return _native.flowgraph_names()


class Source(NamedTuple):
    """What opens a flowgraph: its name, its path or its text, and the settings that are laid over it."""

    flowgraph: _checks.FilePath
    is_text: bool
    assignments: dict[str, str]

    def adding(self, assignments: dict[str, str]) -> "Source":
        """The same with more settings, which come last and so outrank the others."""
        kept = {key: value for key, value in self.assignments.items() if key not in assignments}
        return self._replace(assignments=kept | assignments)

    def arguments(self) -> tuple[_checks.FilePath, bool, list[str]]:
        """As the compiled half takes it."""
        return self.flowgraph, self.is_text, [f"{key}={value}" for key, value in self.assignments.items()]


def source_of(flowgraph: "FlowgraphLike | Source") -> Source:
    """The source of anything that stands for a flowgraph."""
    if isinstance(flowgraph, Flowgraph | Source):
        return flowgraph._source if isinstance(flowgraph, Flowgraph) else flowgraph
    if not isinstance(flowgraph, str | os.PathLike):
        raise TypeError(f"flowgraph must be a name such as 'ofdm', a path or a Flowgraph: {flowgraph!r}")
    # A later change of directory must not change which file is meant.
    is_file = not isinstance(flowgraph, str) or flowgraph.lower() not in flowgraphs()
    return Source(
        os.path.abspath(flowgraph) if is_file and os.path.exists(flowgraph) else flowgraph, False, {}
    )


class Flowgraph:
    """The checked settings of a link: its waveform, its simulated channel and its radio.

    Every class of this package takes one of these, or else the same arguments.

    Args:
        flowgraph: A built-in name, the path of a flowgraph file or of a recording that Kaskad made, or
            another ``Flowgraph``.
        settings: Keys to lay over it, as ``{"channel.snr_db": 12}`` or ``{"channel": {"snr_db": 12}}``.
            ``None`` switches a key off.

    Raises:
        ValueError: If a key or a value is wrong. One that has no effect gives a ``KaskadWarning``.
        OSError: If a file cannot be read.

    >>> Flowgraph("ofdm", {"waveform.modulation": "qam16"}).settings["waveform"]["fft_size"]
    64
    """

    _source: Source
    _config: _native.Config

    def __init__(self, flowgraph: "FlowgraphLike", settings: Settings | None = None) -> None:
        self._read(flowgraph, settings, is_signal=False)

    @classmethod
    def parse(cls, text: str, settings: Settings | None = None) -> "Flowgraph":
        """Reads a flowgraph from its TOML text, which should start with ``version = 2``."""
        flowgraph = cls.__new__(cls)
        flowgraph._read(Source(text, True, {}), settings, is_signal=False)
        return flowgraph

    @classmethod
    def _for_signal(cls, flowgraph: "FlowgraphLike", settings: Settings | None) -> "Flowgraph":
        """The flowgraph at the samples level, even if it was written for sweeps at the symbols level."""
        own = cls.__new__(cls)
        own._read(flowgraph, settings, is_signal=True)
        return own

    def _read(self, flowgraph: "FlowgraphLike | Source", settings: Settings | None, is_signal: bool) -> None:
        added, earlier = (
            assignments(settings),
            flowgraph._config if isinstance(flowgraph, Flowgraph) else None,
        )
        self._source = source_of(flowgraph).adding(added)
        self._config = earlier if earlier and not added else _native.Config(*self._source.arguments())
        if is_signal and self.settings["level"] != "samples" and "level" not in added:
            self._source = self._source.adding({"level": "samples"})
            self._config = _native.Config(*self._source.arguments())
        shown = earlier.warnings() if earlier else []
        _checks.warn(warning for warning in self._config.warnings() if warning not in shown)

    @property
    def settings(self) -> dict[str, Any]:
        """Every key with its value, defaults included, in a dict for each section."""
        settings: dict[str, Any] = json.loads(self._config.resolved())
        return settings

    @property
    def stages(self) -> dict[str, tuple[str, str]]:
        """The transmitter's stages and then the receiver's, each with what it takes and what it gives."""
        return {name: (takes, gives) for name, takes, gives in self._config.stages()}

    @property
    def sample_rate(self) -> float:
        """The rate of the samples that are sent and received: ``radio.sample_rate``, or ``sample_rate``."""
        return self._config.parameters()["sample_rate"]

    @property
    def bandwidth_hz(self) -> float:
        """The occupied bandwidth."""
        return self._config.parameters()["bandwidth_hz"]

    @property
    def bit_rate(self) -> float:
        """The payload's rate with full frames, in bit/s."""
        return self._config.parameters()["bit_rate"]

    @property
    def frame_bytes(self) -> int:
        """The payload of a full frame."""
        return self._config.parameters()["frame_bytes"]

    @property
    def transmit_antennas(self) -> int:
        """The columns of the transmitter's samples."""
        return self._config.parameters()["transmit_antennas"]

    @property
    def receive_antennas(self) -> int:
        """The columns of the receiver's samples."""
        return self._config.parameters()["receive_antennas"]

    def __repr__(self) -> str:
        kind = self.settings["waveform"]["kind"]
        return f"<Flowgraph of {kind}: {self.bit_rate:.4g} bit/s in {self.bandwidth_hz:.4g} Hz>"


FlowgraphLike = Flowgraph | _checks.FilePath
