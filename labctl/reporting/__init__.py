"""One HTML page about runs, from their logs."""
