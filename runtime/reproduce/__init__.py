"""The figures, tables and report of `polystretch reproduce`."""
