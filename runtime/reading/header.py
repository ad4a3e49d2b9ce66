"""What a column's heading says: which quantity it is, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass

from ..fitting.units import magnitude

# Pint would also read "PN" as petanewtons and "uM" as micromolar, so it is given only these.
UNITS = {"extension": ("pm", "Å", "nm", "um", "mm", "cm", "m"), "force": ("fN", "pN", "nN", "uN", "mN", "N")}
_TARGET = {"extension": "nm", "force": "pN"}
_PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m", "centi": "c", "": ""}
_NAMES = {
    "extension": re.compile(r"exten|distan|separat|displac|elongat|\b(?:ext|dist|sep|length|[xzd])\b"),
    "force": re.compile(r"force|\b(?:tension|load|f)\b"),
}
_UNCERTAINTY = re.compile(r"\b(?:std|sd|sem|stdev|err|error|sigma|uncertainty|noise)\b|±")


def known_unit(text: str, any_case: bool = False) -> tuple[str, str] | None:
    """The quantity that a unit measures, and the unit's plain spelling."""
    text = "".join(unicodedata.normalize("NFKC", text).split())
    text = re.sub("^(?:μ|Μ|Âμ|Î1⁄4)", "u", text)  # also as UTF-8 that some program took for a code page
    if spelled := re.fullmatch(f"({'|'.join(_PREFIXES)})(met(?:er|re)|newton)s?", text.lower()):
        text = _PREFIXES[spelled[1]] + ("N" if spelled[2] == "newton" else "m")
    text = {"micron": "um", "angstrom": "Å", "ångström": "Å"}.get(text.lower().removesuffix("s"), text)
    for quantity, units in UNITS.items():
        for unit in units:
            if text == unit or (any_case and text.casefold() == unit.casefold()):
                return quantity, unit
    return None


def scale(quantity: str, unit: str) -> float:
    """The unit in nm or pN."""
    return float(f"{magnitude(f'1 {unit}', _TARGET[quantity], 'the unit'):.12g}")


@dataclass(frozen=True)
class Heading:
    """`named` is the quantity that the words suggest, and `measures` the one that the unit proves."""

    text: str
    named: str | None = None
    measures: str | None = None
    unit: str | None = None
    is_uncertainty: bool = False


def read_heading(text: str) -> Heading:
    """Understand "Force (pN)", "x [µm]", "F / nN", "distance_nm", "force in pN" or a bare unit."""
    text = " ".join(text.strip().strip("'\"").split())
    plain = unicodedata.normalize("NFKC", text)
    words = re.sub(r"[_\W\d]+", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain)).lower()
    named = [quantity for quantity, pattern in _NAMES.items() if pattern.search(words)]
    if len(named) == 2:  # as in "Force z": the longer word decides
        named = [max(named, key=lambda quantity: max(map(len, _NAMES[quantity].findall(words))))]
    candidates = re.findall(r"[(\[{]([^()\[\]{}]*)[)\]}]", plain)
    pieces = re.split(r"[\s_/,:.-]+", plain)
    # In "pN/nm" or "1e-9 m" the last word is not the unit, and a lone N or m may be a count or a mass.
    compound = len(pieces) > 1 and (known_unit(pieces[-2]) or re.search(r"\d.*\d|\^|×", " ".join(pieces[-3:-1])))
    if not candidates and not compound and (named or len(pieces[-1]) > 1):
        candidates = [pieces[-1]]
    found = None
    for candidate in candidates:
        loose = known_unit(candidate, any_case=True)
        found = known_unit(candidate) or (loose if loose and [loose[0]] == named else found)
    measures, unit = found or (None, None)
    return Heading(text, named[0] if named else None, measures, unit, bool(_UNCERTAINTY.search(words)))
