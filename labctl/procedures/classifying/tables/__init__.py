"""From a user's file or a shipped data set to the voltages of each row."""
