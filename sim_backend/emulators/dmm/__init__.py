"""The DMM6500."""
