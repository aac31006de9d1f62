"""Working the bench: runs, the queue and manual operation."""
