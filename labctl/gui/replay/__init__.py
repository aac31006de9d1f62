"""From a log to what the views show. A live run is the replay of a log that is still growing."""
