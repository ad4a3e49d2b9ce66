import pytest

from polystretch.files import write_atomically
from polystretch.tables import as_csv


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "table.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ValueError, match="No space left"):
        write_atomically(path, "new")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_text_in_a_table_is_not_a_spreadsheet_formula():
    assert as_csv({"file": ["=1+1", "a,b"], "x": [-1.5, None]}) == 'file,x\n\'=1+1,-1.5\n"a,b",\n'
