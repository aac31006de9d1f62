"""The HDF5 record of a run: its format, a writer that survives being killed, and a reader."""
