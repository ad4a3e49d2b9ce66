import gzip
import io
import zipfile

import nptdms
import numpy as np
import openpyxl
import pytest
from common import ROOT

from polystretch.reading.measurement import read_measurement

PULLS = ROOT / "tests/data/pulls"
X, F = np.linspace(5, 100, 30), np.geomspace(2, 400, 30)
BODY = "".join(f"{x},{f}\n" for x, f in zip(X, F, strict=True))


def read(tmp_path, content, **flags):
    (path := tmp_path / "curve.dat").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_measurement(path, **flags)


@pytest.mark.parametrize(
    ("heading", "piconewtons"),
    [
        ("Force (kJ/mol/nm)", 1.66054),
        ("F [kJ mol^-1 nm^-1]", 1.66054),
        ("Force (kJ mol⁻¹ nm⁻¹)", 1.66054),
        ("force kJ/mol/nm", 1.66054),
        ("Force (kcal/mol/Å)", 69.4770),
        ("Force (kcal/(mol A))", 69.4770),
        ("Force (kcal/mole-Angstrom)", 69.4770),
        ("Force (eV/Å)", 1602.18),
    ],
)
def test_a_simulations_unit_is_converted_whatever_the_flag_says(heading, piconewtons, tmp_path):
    for units in (None, "nm,pN"):
        data = read(tmp_path, f"Extension (nm),{heading}\n{BODY}", units=units)
        assert data.force == pytest.approx(piconewtons * F, rel=1e-5)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("x (nm),Deflection (V)", "volts"),
        ("x_nm,deflection_mV", "volts"),
        ("x,F\nnm,V", "volts"),
        ("# x (nm),Signal (V)", "volts"),
        ("t (ms),F (pN)", "is a time"),
        ("Time,F (pN)", "is a time"),
        ("x (nm),Force (10^-11 N)", r"'10\^-11 N'"),
        ("x (nm),Force x 1e-11 N", "no known unit"),
        ("x (nm),Force (pN/nm)", "'pN/nm'"),
        ("x (nm),Force (kJ/mol)", "'kJ/mol'"),
        ("x (nm),Force (kT/nm)", "'kT/nm'"),
        ("x (nm),Force (a.u.)", "'a.u.'"),
        ("Length (bp),F (pN)", "'bp'"),
        ("x (pixels),F (pN)", "'pixels'"),
    ],
)
def test_a_stated_unit_is_never_overridden(header, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, f"{header}\n{BODY}", units="nm,pN", columns="1,2")


@pytest.mark.parametrize("header", ["s,F", "x (corrected),F (trap 2)", "Extension (1e-9 m),Force (mean)"])
def test_the_flag_still_serves_a_header_that_does_not_contradict_it(header, tmp_path):
    assert read(tmp_path, f"{header}\n{BODY}", units="nm,pN").extension == pytest.approx(X)


def test_xvg_labels_are_the_header(tmp_path):
    labels = (
        '# made by a simulation\n@ xaxis label "Distance (nm)"\n@ yaxis label "Force (kJ mol\\S-1\\N nm\\S-1\\N)"\n'
    )
    data = read(tmp_path, labels + "@TYPE xy\n@ view 0.15, 0.15, 0.75, 0.85\n" + BODY.replace(",", "\t") + "&\n")
    assert data.force == pytest.approx(1.66054 * F, rel=1e-5) and data.rows_left_out == 0


@pytest.mark.parametrize("padding", ["\n", ",\n", ",,,\n"])
def test_tens_of_thousands_of_empty_rows_are_passed_over(padding, tmp_path):
    table = "x (nm),F (pN)\n" + BODY
    for content in (table + padding * 60_000, padding * 60_000 + table):
        data = read(tmp_path, content)
        assert data.force == pytest.approx(F) and data.rows_left_out == 0


def test_a_padded_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x (nm)", "F (pN)"], *zip(X, F, strict=True)):
        book.active.append(row)
    book.active["D40000"] = "end"
    book.save(tmp_path / "padded.xlsx")
    assert read_measurement(tmp_path / "padded.xlsx").force == pytest.approx(F)


def test_a_number_among_text_cells_does_not_set_their_decimal_mark():
    text, clean = (read_measurement(PULLS / name) for name in ("text-commas.xlsx", "clean-fjc.csv"))
    assert text.extension == pytest.approx(clean.extension) and text.force == pytest.approx(clean.force)


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, BODY)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((PULLS / "binary.h5").read_bytes(), "HDF5.*export"),
        (b"MATLAB 5.0 MAT-file" + bytes(200), "MATLAB.*writematrix"),
        (gzip.compress(BODY.encode()), "gzip"),
        (zipped("a.csv"), "zip archive"),
        (zipped("a.npy"), "NumPy"),
        (zipped("header.properties"), "reader failed"),
        (b"TDSm" + bytes(40), "."),
        (X.tobytes() + bytes(500), "not text"),
        ((PULLS / "odd-duration.xlsx").read_bytes(), "reader failed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_is_named_or_refused(content, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_jpk_height_loses_the_cantilevers_bending(tmp_path):
    rows = "".join(f"{(x + f / 50) * 1e-9} {-f * 1e-12}\n" for x, f in zip(X, F, strict=True))
    comments = "# segment: retract\n# columns: measuredHeight vDeflection\n# springConstant: 0.05\n# units: m N\n#\n"
    data = read(tmp_path, (comments + rows).replace("\n", "\r\n"))
    assert data.extension == pytest.approx(X) and data.retract.all() and not data.hints


def test_both_jpk_files_hold_the_same_cycle(measurements):
    text, own = (read_measurement(measurements / f"jpk-sawtooth.{kind}") for kind in ("txt", "jpk-force"))
    assert own.extension == pytest.approx(text.extension, abs=1e-3) and own.force == pytest.approx(text.force, abs=1e-3)
    assert (own.retract == text.retract).all() and own.retract.sum() == 4096


def test_tdms_takes_the_live_channels_and_asks_when_two_could_be(tmp_path):
    def written(second):
        channels = {"Time (s)": X, "Distance (um)": X / 1000, "Force 1": F, "Force 2": second}
        with nptdms.TdmsWriter(buffer := io.BytesIO()) as writer:
            units = {name: {"unit_string": "pN"} if "Force" in name else {} for name in channels}
            writer.write_segment([nptdms.ChannelObject("run", n, v, units[n]) for n, v in channels.items()])
        return buffer.getvalue()

    data = read(tmp_path, written(np.sin(X)))
    assert data.extension == pytest.approx(X) and data.force == pytest.approx(F)
    with pytest.raises(ValueError, match="--columns"):
        read(tmp_path, written(F[::-1].copy()))
    assert read(tmp_path, written(F[::-1].copy()), columns="Distance,Force 2").force == pytest.approx(F[::-1])


def test_an_error_column_is_read_in_its_own_unit(tmp_path):
    content = "x (um),F (pN),x SD (nm)\n" + BODY.replace("\n", ",3\n")
    assert "--residual extension --errors 3" in read(tmp_path, content).hints["errors"]
    assert (read(tmp_path, content, errors="x SD", residual="extension").errors == 3).all()
    with pytest.raises(ValueError, match="--residual extension"):
        read(tmp_path, content, errors="3")


@pytest.mark.parametrize(
    "heading",
    [
        *("Force x 10^-2 (pN)", "Force (pN) x 100", "Force ×10⁻² [pN]", "Force 10³ (pN)", "Force/1000 (pN)"),
        *("100*Force (pN)", "Force (x1e3) (pN)", "Force x100 pN", "Force (pN) *1e-3", "Force x 10^3", "F x 0.01 (nN)"),
    ],
)
def test_a_factor_anywhere_in_a_heading_is_not_dropped(heading, tmp_path):
    for units in (None, "nm,pN"):
        with pytest.raises(ValueError, match="no known unit"):
            read(tmp_path, f"x (nm),{heading}\n{BODY}", units=units)


@pytest.mark.parametrize("heading", ["Force 1x (pN)", "Force x 2 (pN)", "Force 2020-10-3 (pN)", "Force box10 (pN)"])
def test_a_number_in_a_name_is_no_factor(heading, tmp_path):
    assert read(tmp_path, f"x (nm),{heading}\n{BODY}").force == pytest.approx(F)


@pytest.mark.parametrize(
    "header",
    [
        "# units: um nN\nExtension,Force",
        "Extension,Force\n# Units = [µm], [nN]",
        "% units: nN, um\nExtension,Force",
        "# units: um nN",
        "# length unit: um\n# force_unit = nN\n# bead radius unit: nm\na,b",
        "# The distance is in um and the force in nN.\nExtension,Force",
        "# units: nm nN\nExtension (um),Force",
        "# Force (nN) vs extension (um)",
        "# Column 2: force (nN)\n# Column 1: tip position (um)",
        "# Bead 2 distance (um),Trap 1 force (nN)",
        "# XUnit=um\n# YUnit=nN",
        "# forces are given in nN\n# lengths in microns\nx,F",
    ],
)
def test_units_in_a_remark_above_the_table_are_the_files_own(header, tmp_path):
    for units in (None, "nm,pN"):
        data = read(tmp_path, f"{header}\n{BODY}", units=units)
        assert data.extension == pytest.approx(1000 * X) and data.force == pytest.approx(1000 * F)
    assert "not the pN of --units" in data.summary


@pytest.mark.parametrize("remark", ["units: nm V", "force unit: volts", "force in mV"])
def test_volts_in_a_remark_are_refused(remark, tmp_path):
    with pytest.raises(ValueError, match="volts"):
        read(tmp_path, f"# {remark}\nExtension,Force\n{BODY}", units="nm,pN")


@pytest.mark.parametrize("header", ["", "\nExtension,Force"])
@pytest.mark.parametrize(
    ("remark", "doubted"),
    [
        ("raw force in nN, converted here to pN", False),
        ("distance in um was converted to nm", False),
        ("pulled at 400 nm/s, k = 0.02 N/m", False),
        ("force in N2 atmosphere", False),
        ("length in bp: 10000", False),
        ("force: 10 nN", True),
        ("trigger force in nN: 1.5", True),
        ("Force in mV before calibration", True),
    ],
)
def test_prose_sets_no_unit_but_is_quoted_if_it_names_another(remark, doubted, header, tmp_path):
    data = read(tmp_path, f"# {remark}{header}\n{BODY}", units="nm,pN")
    assert data.extension == pytest.approx(X) and data.force == pytest.approx(F)
    assert (remark in data.summary) == doubted


def test_a_given_stiffness_replaces_the_files_and_is_refused_for_a_separation(tmp_path):
    rows = "".join(f"{(x + f / 50) * 1e-9} {-f * 1e-12}\n" for x, f in zip(X, F, strict=True))
    export = "# columns: {} vDeflection\n# springConstant: 0.05\n# units: m N\n" + rows
    assert read(tmp_path, export.format("height"), stiffness_given=True).extension == pytest.approx(X + F / 50)
    with pytest.raises(ValueError, match="twice"):
        read(tmp_path, export.format("tipSampleSeparation"), stiffness_given=True)
    table = read(tmp_path, f"Separation (nm),F (pN)\n{BODY}", stiffness_given=True)
    assert "twice" in table.hints["instrument_stiffness"]


def test_a_truncated_tdms_file_is_called_so(tmp_path):
    with nptdms.TdmsWriter(buffer := io.BytesIO()) as writer:
        for _ in range(2):
            writer.write_segment([nptdms.ChannelObject("run", n, v) for n, v in (("x (nm)", X), ("F (pN)", F))])
    with pytest.raises(ValueError, match="cut short"):
        read(tmp_path, buffer.getvalue()[:100])
    assert "cut short" in read(tmp_path, buffer.getvalue()[:-500]).summary


@pytest.mark.parametrize("header", ["Calc_Ramp_Rt_um,Defl_nN_Rt", "extension um raw,force nN mean"])
def test_a_label_may_follow_a_unit(header, tmp_path):
    data = read(tmp_path, f"{header}\n{BODY}")
    assert data.extension == pytest.approx(1000 * X) and data.force == pytest.approx(1000 * F)


@pytest.mark.parametrize("force", ["force_pN_nm", "force_pN_sec", "force pN/bead"])
def test_a_second_unit_is_no_label(force, tmp_path):
    with pytest.raises(ValueError, match="no known unit"):
        read(tmp_path, f"extension_nm,{force}\n{BODY}", units="nm,pN")
