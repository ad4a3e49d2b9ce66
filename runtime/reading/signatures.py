"""Binary formats that cannot be read, known by their first bytes, and how to export each."""

_PYTHON = "load it in Python and pass the arrays to polystretch.fit, or write them with numpy.savetxt"
_PICTURE = "export the numbers behind the picture as CSV"
_UNPACK = "unpack it first"
_GROMACS = "fit the .xvg tables that GROMACS writes from it"

# The first bytes: what the file is, and what to do with it.
_SIGNATURES: dict[bytes | tuple[bytes, ...], tuple[str, str]] = {
    b"\x89HDF": ("an HDF5 file", "export the curve as CSV with h5py, or with Pylake if it is from Bluelake"),
    b"MATLAB ": ("a MATLAB file", "export the curve as CSV with writematrix"),
    b"\x93NUMPY": ("a NumPy array", _PYTHON),
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): ("a Python pickle", _PYTHON),
    (b"PAR1", b"ARROW1"): ("a Parquet or Arrow table", "export it as CSV with pandas"),
    (b"CDF\x01", b"CDF\x02"): ("a NetCDF file", "export the curve as CSV with xarray"),
    b"SQLite format 3": ("an SQLite database", "export the table as CSV with sqlite3 -csv"),
    (b"\\*Force file list", b"\\*File list"): ("a Bruker NanoScope file", "export it as ASCII in NanoScope Analysis"),
    (b"ABF ", b"ABF2"): ("an Axon binary file", "export it as text in Clampfit"),
    (b"CPYA", b"CPYUA"): ("an Origin project", "export the worksheet as ASCII"),
    (b"\0\0\x07\xcb", b"\0\0\x07\xc9", b"\xff\xff\x26\xfd"): ("a GROMACS binary file", _GROMACS),
    b"%PDF": ("a PDF document", _PICTURE),
    b"\x89PNG": ("a PNG image", _PICTURE),
    b"\xff\xd8\xff": ("a JPEG image", _PICTURE),
    (b"II*\0", b"MM\0*"): ("a TIFF image", _PICTURE),
    b"\x1f\x8b": ("a gzip archive", _UNPACK),
    (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!\x1a"): ("a compressed archive", _UNPACK),
}
_IGOR = ("an Igor Pro file, as Asylum instruments write", "save the waves as delimited text in Igor")
# Igor's formats open with a version or a record's number, which says too little without the name.
_SUFFIXES = {".ibw": _IGOR, ".pxp": _IGOR, ".ardf": _IGOR}


def refuse_binary(start: bytes, suffix: str) -> None:
    """Name the format of a file that is known not to be text."""
    found = next((found for marks, found in _SIGNATURES.items() if start.startswith(marks)), None)
    if found := found or (_SUFFIXES.get(suffix.lower()) if b"\0" in start else None):
        raise ValueError(f"it is {found[0]}, not text or a workbook; {found[1]}")


def refuse_archive(names: list[str]) -> None:
    """Name a zip archive that is not a workbook."""
    if names and all(name.endswith(".npy") for name in names):
        raise ValueError(f"it is a NumPy archive, not text or a workbook; {_PYTHON}")
    if not any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise ValueError(f"it is a zip archive, not text or a workbook; {_UNPACK}")
