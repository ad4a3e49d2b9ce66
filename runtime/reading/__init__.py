"""Force-extension files as laboratories save them: bytes to cells, cells to columns, columns to numbers."""
