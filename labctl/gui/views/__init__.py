"""The plots and drawings. Each shows a Moment of a recording, live or replayed."""
