"""The run browser: the logs of a folder."""
