"""Scenario files: TOML whose keys and tables are the fields of `Scenario`."""

import os
import tomllib
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

from nfdmlib.base.validation import nearest_name
from nfdmlib.files import text
from nfdmlib.link.scenario import Scenario

SCENARIO_FORMAT = 1  # the version that a file's `format` key may state
MAX_SCENARIO_BYTES = 2**20  # arbitrary; a scenario takes under a kilobyte
_GROUPS: dict[str, Any] = {
    f.name: type(f.default) for f in fields(Scenario) if is_dataclass(f.default)
}
_KEYS = [f.name for f in fields(Scenario)]
_KEYS += [f"{group}.{f.name}" for group, kind in _GROUPS.items() for f in fields(kind)]


def read_scenario(path: str | os.PathLike[str]) -> Scenario:
    """The scenario in a TOML file. A key that is left out keeps its value from Table I.

    >>> with open("my_link.toml", "w") as file:
    ...     print("length_km = 800", file=file)
    >>> scenario = nl.read_scenario("my_link.toml")
    >>> scenario.length_km, scenario.users
    (800.0, 15)
    """
    file = Path(path)
    text.require_file(file, MAX_SCENARIO_BYTES)
    try:
        return scenario_from(_parse(text.decode(file.read_bytes())))
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def _parse(content: str) -> dict[str, Any]:
    """TOML as nested dicts; a ValueError that says how to write it if it is not valid."""
    try:
        return tomllib.loads(content)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(
            f"not valid TOML: {error}. Write one `key = value` per line, each key once, numbers "
            'with a decimal point and no unit, and words in "straight quotes".'
        ) from None


def scenario_from(settings: dict[str, Any]) -> Scenario:
    """The scenario with these settings, nested as in a file."""
    table = dict(settings)
    version = table.pop("format", SCENARIO_FORMAT)
    if version != SCENARIO_FORMAT:
        raise ValueError(
            f"format = {version!r} is unknown here, where it is {SCENARIO_FORMAT}; update nfdmlib"
        )
    for key, value in table.items():
        _require_known(key if "." not in key else f'"{key}"')
        if key in _GROUPS:
            if not isinstance(value, dict):
                raise ValueError(f"{key} must be a table: write [{key}], and its keys below it")
            for inner in value:
                _require_known(f"{key}.{inner}")
            table[key] = _GROUPS[key](**{x: _from_file(x, y) for x, y in value.items()})
    return Scenario(**table)


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """A scenario's settings as a file holds them, so that `scenario_from` gives it back."""
    settings = asdict(scenario)
    transceiver = settings["transceiver"]
    if not isinstance(transceiver["constellation"], str):
        transceiver["constellation"] = [
            [point.real, point.imag] for point in transceiver["constellation"]
        ]
    if transceiver["probabilities"] is not None:
        transceiver["probabilities"] = list(transceiver["probabilities"])
    return settings


def _from_file(key: str, value: Any) -> Any:
    """A setting as `Scenario` takes it. A file has no complex numbers, so a point is a pair."""
    if key not in ("constellation", "probabilities") or not isinstance(value, list):
        return value
    if all(map(_is_number, value)):
        return value
    if key == "probabilities":
        raise ValueError("probabilities must be a list of numbers, as [0.25, 0.75]")
    for point in value:
        if not (isinstance(point, list) and len(point) == 2 and all(map(_is_number, point))):
            raise ValueError(
                f"the constellation holds {point!r}; write each point as [real, imaginary], as in "
                "[[1, 0], [0, 1], [-1, 0], [0, -1]]"
            )
    return [complex(*point) for point in value]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and not abs(value) > 1e300


def _require_known(key: str) -> None:
    """Refuse a key that no scenario has, naming the nearest one and where it belongs."""
    if key in _KEYS:
        return
    homes = {name: group for group, _, name in (known.rpartition(".") for known in _KEYS)}
    name = nearest_name(key.rpartition(".")[2], homes)
    place = f"under [{homes[name]}]" if homes[name] else "above the first [table]"
    hint = f"[{name}]" if name in _GROUPS else f"{name}, {place}"
    raise ValueError(f"unknown key {key!r}; the nearest valid name is {hint}")
