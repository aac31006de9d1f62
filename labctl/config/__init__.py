"""The files that users write: sessions and device profiles. Past this package, values are SI floats."""
