"""What to do on a Bench. A procedure is a generator of events, and knows nothing of logs or displays."""
