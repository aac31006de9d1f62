"""Running a procedure on a bench: the plan, run states, the event stream, pause, stop and signals."""
