"""A run's state on disk: JSON with a format version and a checksum, written atomically."""

import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..files import check_writable, write_atomically
from .sums import Sums

FORMAT = "polystretch checkpoint"
VERSION = 1
_MOST_BYTES = 64 * 2**20
_SECONDS_BETWEEN_SAVES = 2.0


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _encode(sums: Sums) -> dict[str, Any]:
    numbers = [sums.log_unit, sums.fourth, *sums.first, *sums.second.ravel()]
    return {"samples": sums.samples, "sums": [float(number).hex() for number in numbers]}


def _decode(entry: dict[str, Any]) -> Sums:
    log_unit, fourth, *rest = map(float.fromhex, entry["sums"])
    return Sums(int(entry["samples"]), log_unit, np.array(rest[:2]), np.reshape(rest[2:], (2, 2)), fourth)


class Checkpoint:
    """For each force, the sums over the whole blocks drawn so far. With no path, nothing is kept."""

    def __init__(self, path: str | os.PathLike[str] | None, run: dict[str, Any]) -> None:
        self._path = None if path is None else Path(path)
        self._run = json.loads(json.dumps(run))
        self._forces: dict[str, Sums] = {}
        self._saved_at, self._changed = time.monotonic(), False
        if self._path is not None:
            check_writable(self._path)
            if self._path.exists():
                self._read(self._path)
            else:
                self._changed = True
                self.save()

    def _read(self, path: Path) -> None:
        advice = "It has been left as it is; name another checkpoint file."
        damaged = ValueError(f"{path} is damaged, or is not a polystretch checkpoint. {advice}")
        try:
            stored = json.loads(path.read_bytes()) if path.stat().st_size <= _MOST_BYTES else None
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, RecursionError):
            raise damaged from None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise damaged
        if stored.get("version") != VERSION:
            raise ValueError(
                f"{path} has format version {stored.get('version')!r:.20}, and this polystretch reads version "
                f"{VERSION}. {advice}"
            )
        if stored.pop("sha256", None) != _digest(stored):
            raise damaged
        try:
            differences = [
                f"its {name} is {stored['run'][name]}, not {value}"
                for name, value in self._run.items()
                if stored["run"][name] != value
            ]
            self._forces = {force: _decode(entry) for force, entry in stored["forces"].items()}
        except (KeyError, TypeError, ValueError, AttributeError):
            raise damaged from None
        if differences:
            raise ValueError(f"{path} is from another model or run: {'; '.join(differences)}. {advice}")

    def get(self, eta: float) -> Sums | None:
        """What has been drawn at this force."""
        return self._forces.get(repr(eta))

    def record(self, eta: float, sums: Sums) -> None:
        """Note the sums over whole blocks, and write them if it is time to."""
        if self._path is not None:
            self._forces[repr(eta)], self._changed = sums, True
            if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
                self.save()

    def save(self) -> None:
        """Write what is new."""
        if self._path is not None and self._changed:
            forces = {force: _encode(sums) for force, sums in self._forces.items()}
            content = {"format": FORMAT, "version": VERSION, "run": self._run, "forces": forces}
            write_atomically(self._path, json.dumps(content | {"sha256": _digest(content)}, indent=1) + "\n")
            self._saved_at, self._changed = time.monotonic(), False
