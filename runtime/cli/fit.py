"""`polystretch fit`."""

import json
import math
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import polystretch

from ..exact.tolerance import checked_tolerance
from ..fitting.fit import MODELS
from ..fitting.model import UNITS
from ..fitting.result import FitResult
from ..fitting.units import magnitude
from ..models.joints import Joint
from ..progress import say
from ..reading.measurement import parse_units, read_measurement
from ..tables import as_csv
from . import model_flags
from .output import Out, Plot, Tolerance, check_distinct, emit


def _record(result: FitResult) -> dict[str, Any]:
    """A fit in nm, pN and degrees. An undetermined parameter has no value and no error."""
    record: dict[str, Any] = {}
    for name, parameter in result.parameters.items():
        factor = math.degrees(1) if name == "angle" else 1
        pair = {"value": parameter.value * factor, "stderr": parameter.stderr * factor}
        record[name] = pair if parameter.determined else dict.fromkeys(pair)
    return record | {
        "rms_residual": result.rms_residual,
        "points": result.force.size,
        "fixed": [name for name, parameter in result.parameters.items() if parameter.fixed],
        "undetermined": [name for name, parameter in result.parameters.items() if not parameter.determined],
    }


def _as_csv(records: list[dict[str, Any]]) -> str:
    columns = {"file": [record["file"] for record in records]}
    for name, unit in (UNITS | {"angle": "degrees"}).items():
        if any(name in record for record in records):
            for part, title in (("value", f"{name}_{unit}"), ("stderr", f"{name}_stderr_{unit}")):
                columns[title] = [record.get(name, {}).get(part) for record in records]
    columns["rms_residual_pN"] = [record.get("rms_residual") for record in records]
    columns["undetermined"] = [" ".join(record.get("undetermined", [])) for record in records]
    return as_csv(columns | {"error": [record.get("error") for record in records]})


def _as_text(records: list[dict[str, Any]], results: dict[str, FitResult]) -> str:
    names = [name for name in UNITS if any(name in result.parameters for result in results.values())]
    rows = [["file", *names, "rms_residual"]]
    for record in records:
        if result := results.get(record["file"]):
            cells = [str(result.parameters.get(name, "")) for name in names]
            rows.append([record["file"], *cells, f"{result.rms_residual:.4g} pN"])
        else:
            rows.append([record["file"], "not fitted", *[""] * len(names)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows) if results else ""


def _joint(model: str, angle: float | None, **flags: Any) -> str | Joint:
    """The name of a model whose joint is fitted, or the joint that the flags describe."""
    if model not in MODELS:
        return model_flags.ModelFlags(model=model, angle=angle, **flags).make_joint()
    for name, value in flags.items():
        if value is not None:
            raise ValueError(f"--{name} does not apply to --model {model}")
    return model


def _fixes(what: str) -> Any:
    return Option(help=f"Fix the {what}.")


def fit(
    files: Annotated[list[Path], Argument(help="Text files or workbooks, one curve each.")],
    model: Annotated[str, Option("--model", "--joint", help=f"{', '.join(model_flags.JOINTS)}.")] = "fjc",
    units: Annotated[str | None, Option(help="For files that name none, in column order: nm,pN.")] = None,
    columns: Annotated[str | None, Option(help="The extension's and the force's, by number or name: 2,3.")] = None,
    decimal: Annotated[str | None, Option(help="point or comma, where the file leaves it unclear.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    temperature: Annotated[str, Option(help="As in 298.15, 310K or 25C.")] = "298.15",
    extension_offset: Annotated[str, Option(help="Subtracted from the extensions.")] = "0",
    max_force: Annotated[str | None, Option(help="Leave out points above this force.")] = None,
    contour_length: Annotated[str | None, _fixes("contour length")] = None,
    link_length: Annotated[str | None, _fixes("link length")] = None,
    stretch_modulus: Annotated[str | None, _fixes("stretch modulus; inf gives rigid links")] = None,
    persistence_length: Annotated[str | None, _fixes("persistence length (wlc)")] = None,
    angle: Annotated[float | None, _fixes("angle between link vectors, in degrees (frc, hindered, ris)")] = None,
    force_offset: Annotated[str | None, _fixes("force offset")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, in nm and pN.")] = False,
    out: Out = None,
    plot: Plot = None,
    bending: model_flags.Bending = None,
    torsion: model_flags.Torsion = None,
    torsions: model_flags.Torsions = None,
    weights: model_flags.Weights = None,
    link: Annotated[str | None, Option(help=f"{', '.join(model_flags.LINKS)}; harmonic by default.")] = None,
    depth: model_flags.Depth = None,
    energy: model_flags.Energy = None,
    max_stretch: model_flags.MaxStretch = None,
    min_stretch: model_flags.MinStretch = None,
    tolerance: Tolerance = None,
) -> None:
    """Fit measured force-extension curves. Values are in nm, pN and K unless they carry a unit, as in 3.05um."""
    check_distinct([out, plot], list(files))
    joint = _joint(model, angle, bending=bending, torsion=torsion, torsions=torsions, weights=weights)
    shape = model_flags.LinkFlags(link, None, depth, energy, max_stretch, min_stretch).make_shape()
    if units is not None:
        parse_units(units)
    flags = {
        "temperature": temperature,
        "extension_offset": extension_offset,
        "max_force": max_force,
        "contour_length": contour_length,
        "link_length": link_length,
        "stretch_modulus": stretch_modulus,
        "persistence_length": persistence_length,
        "force_offset": force_offset,
    }
    unit_of = UNITS | {"temperature": "K", "extension_offset": "nm", "max_force": "pN"}
    options = {
        name: magnitude(text, unit_of[name], "--" + name.replace("_", "-"))
        for name, text in flags.items()
        if text is not None
    }
    options["angle"] = None if angle is None else model_flags.radians(angle)
    options |= {"link": shape, "tolerance": checked_tolerance(tolerance)}

    records: list[dict[str, Any]] = []
    results: dict[str, FitResult] = {}
    for path in files:
        name = str(path).encode(errors="replace").decode()
        try:
            data = read_measurement(path, units, columns, decimal, sheet)
            say(f"{name}: {data.summary}")
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", polystretch.AccuracyWarning)
                results[name] = result = polystretch.fit(data.extension, data.force, joint, **options)
        except ValueError as error:
            say(f"error: {name}: {error}")
            records.append({"file": name, "error": str(error)})
            continue
        notes = [*result.notes, *dict.fromkeys(f"warning: {warning.message}" for warning in caught)]
        for note in notes:
            say(f"{name}: {note}")
        records.append({"file": name, **_record(result), "rows_left_out": data.rows_left_out, "notes": notes})

    if out is None or results:  # a run that fitted nothing does not replace an earlier one's table
        if as_json:
            emit(json.dumps(records, indent=2) + "\n", out)
        else:
            emit(_as_csv(records) if out else _as_text(records, results), out)
    if plot and results:
        from ..plots import fit_figure, save

        save(fit_figure(results), plot)
    if any("error" in record for record in records):
        raise Exit(2)
