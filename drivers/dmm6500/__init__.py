"""The Keithley DMM6500, in SCPI or TSP."""
