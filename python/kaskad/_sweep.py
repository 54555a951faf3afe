"""Error-rate curves."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _native
from ._checks import FilePath
from ._flowgraph import Flowgraph, FlowgraphLike, Settings, assignments, source_of, toml_value
from ._stage import Stages, listed

_MAX_POINTS = 1000
_MAX_COUNT = 10**15


class Table(Mapping[str, NDArray[Any]]):
    """Columns of one length, as items and as attributes. A number that is not known is NaN.

    ``pandas.DataFrame(dict(table))`` makes a data frame of it.
    """

    def __init__(self, rows: list[dict[str, Any]]) -> None:
        names = {
            name: None for row in rows for name, cell in row.items() if not isinstance(cell, list | dict)
        }
        cells = {name: [np.nan if row.get(name) is None else row[name] for row in rows] for name in names}
        self._columns = {name: np.array(column) for name, column in cells.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name]

    def __getattr__(self, name: str) -> NDArray[Any]:
        columns: dict[str, NDArray[Any]] = self.__dict__.get("_columns", {})
        if name not in columns:
            raise AttributeError(f"there is no column {name!r}; use one of: {', '.join(columns)}")
        return columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *filter(str.isidentifier, self._columns)]

    def _text(self, names: Iterable[str]) -> str:
        def cell(value: Any) -> str:
            return f"{value:.4g}" if isinstance(value, float) else str(value)

        columns = [[name, *map(cell, self[name].tolist())] for name in names if name in self]
        padded = [[text.rjust(max(map(len, column))) for text in column] for column in columns]
        return "\n".join("  ".join(row) for row in zip(*padded, strict=True))

    def __repr__(self) -> str:
        return self._text(name for name, own in self.items() if own.dtype != float or not np.isnan(own).all())


class Sweep(Table):
    """What ``sweep`` has measured, with a row for each point.

    The columns are each varied key, and the fields of the command's JSON: ``snr_db``, ``ebn0_db``,
    ``frames``, ``frame_errors``, ``fer`` and ``ber`` with their 95% intervals as ``fer_low``, ``fer_high``,
    ``ber_low`` and ``ber_high``, the goodput, the closed forms and the waveform's own rates.
    """

    def __init__(self, text: str) -> None:
        self._json, study = text, json.loads(text)
        self._study: dict[str, Any] = study if "sweeps" in study else {"keys": [], "sweeps": [study]}
        curves = self._study["sweeps"]
        super().__init__([own.get("values", {}) | point for own in curves for point in own["points"]])

    @classmethod
    def load(cls, path: FilePath) -> "Sweep":
        """Reads a file of ``save``, or of ``kaskad sweep -o``."""
        text, warnings = _native.read_sweep(path)
        _checks.warn(warnings)
        return cls(text)

    def save(self, path: FilePath) -> None:
        """Writes the file of ``kaskad sweep -o``, in place of any old one. ``kaskad merge`` plots it."""
        _native.save_sweep(path, self._json)

    @property
    def curves(self) -> list["Sweep"]:
        """A sweep for each combination of the varied keys' values."""
        if "version" not in self._study:
            return [self]
        return [Sweep(json.dumps(self._study | {"sweeps": [own]})) for own in self._study["sweeps"]]

    @property
    def needed(self) -> Table:
        """For each of ``curves``, the ``snr_db`` and ``ebn0_db`` at ``target_fer``, with their intervals.

        Its ``status`` is ``found``, ``floor`` if no SNR is enough, or ``open`` if the points do not tell.
        """
        if self._study.get("target_fer") is None:
            raise ValueError("this sweep had no target; give sweep a target_fer, such as 0.01")
        return Table([own["values"] | own["needed"] for own in self._study["sweeps"]])

    @property
    def title(self) -> str:
        """The flowgraph, the level and the channels."""
        curves = self._study["sweeps"]
        channels = " / ".join(dict.fromkeys(own["channel"] for own in curves))
        return f"{curves[0]['label']} at the {curves[0]['level']} level, on {channels}"

    def __repr__(self) -> str:
        names = ["snr_db", "ebn0_db", "frames", "frame_errors", "fer", "fer_low", "fer_high", "ber"]
        return f"{self.title}\n{self._text([*self._study['keys'], *names])}"


def _points(values: ArrayLike | None, name: str) -> list[float]:
    if values is None:
        return []
    array = _checks.floats(values, name, np.float64).reshape(-1)
    if not 0 < array.size <= _MAX_POINTS or array.min() < -60 or array.max() > 200:
        raise ValueError(f"{name} needs 1 to {_MAX_POINTS} points, each from -60 to 200 dB")
    points: list[float] = (np.unique(array.round(6)) + 0.0).tolist()
    return points


def _varied(vary: Mapping[str, Iterable[Any]]) -> Iterator[tuple[str, list[str]]]:
    for key, values in vary.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise TypeError(f"vary needs a list of values for {key}, and has {values!r}")
        own = zip(range(_MAX_POINTS), values, strict=False)
        yield key, [toml_value(value, key) for _, value in own]


def sweep(
    flowgraph: FlowgraphLike,
    settings: Settings | None = None,
    *,
    snr_db: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    target_fer: float | None = None,
    stages: Stages = (),
    min_errors: int | None = None,
    max_frames: float | None = None,
    max_seconds: float | None = None,
    seed: int = 1,
    threads: int | None = None,
    label: str | None = None,
) -> Sweep:
    """Measures error rates as ``kaskad sweep`` does, and with the same counts for the same seed.

    Args:
        flowgraph: A built-in name, a path or a ``Flowgraph``.
        settings: Keys to lay over it.
        snr_db: The points as SNR. They come back in rising order.
        ebn0_db: The points as Eb/N0, with every overhead charged to the payload.
        vary: Values for some keys. Each combination gets a curve.
        target_fer: The frame error rate whose SNR is wanted in ``Sweep.needed``. With no points, a search
            chooses them.
        stages: Functions of yours to run within the transmitter or the receiver, at the samples level.
        min_errors: A point ends at so many frame errors: 100, unless ``max_frames`` is given. 0 means never.
        max_frames: It ends at so many frames: 1000 for each error wanted, unless ``max_seconds`` is given.
        max_seconds: It ends after so long. Its counts then depend on the machine.
        seed: Picks the data, the fading and the noise.
        threads: One for each core, unless given. The counts do not depend on it.
        label: The curve's name in a saved sweep.

    >>> result = sweep("papers/uncoded", ebn0_db=[0, 4], max_frames=100)
    >>> bool(((result.ber_low < result.theory_ber) & (result.theory_ber < result.ber_high)).all())
    True
    """
    if snr_db is not None and ebn0_db is not None:
        raise ValueError("give the points as snr_db or as ebn0_db, and not both")
    if not isinstance(vary, Mapping | None):
        raise TypeError(f"vary must be a dict such as {{'channel.doppler_hz': [5, 50]}}, and is {vary!r}")
    source, functions = source_of(flowgraph).adding(assignments(settings)), listed(stages)
    shown = set(flowgraph._config.warnings() if isinstance(flowgraph, Flowgraph) else [])

    def open_case(varied: list[str]) -> tuple[_native.Config, list[Any]]:
        own = source.adding(dict(setting.split("=", 1) for setting in varied))
        config, warnings = _native.Config.for_sweep(*own.arguments(), ebn0_db is not None)
        _checks.warn(warning for warning in warnings if warning not in shown)
        shown.update(warnings)
        if functions and json.loads(config.resolved())["level"] != "samples":
            raise ValueError("a stage needs a real transmitter and receiver; add the setting level='samples'")
        return config, [stage._bind(config.parameters()["waveform_sample_rate"]) for stage in functions]

    def count(value: float | None, name: str, low: int, high: int) -> int | None:
        return None if value is None else _checks.whole(value, name, low, high)

    plan: _native._Plan = {
        "is_ebn0": ebn0_db is not None,
        "points": _points(snr_db, "snr_db") + _points(ebn0_db, "ebn0_db"),
        "varied": list(_varied(vary or {})),
        "target_fer": None if target_fer is None else _checks.number(target_fer, "target_fer", 0, 1),
        "min_errors": count(min_errors, "min_errors", 0, _MAX_COUNT),
        "max_frames": count(max_frames, "max_frames", 1, _MAX_COUNT),
        "max_seconds": None if max_seconds is None else _checks.number(max_seconds, "max_seconds", 1e-6, 1e9),
        "seed": _checks.whole(seed, "seed", 0, 2**64 - 1),
        "threads": count(threads, "threads", 1, 1024),
        "label": label,
        "stages": [repr(stage) for stage in functions],
    }
    return Sweep(_native.sweep(open_case, plan))
