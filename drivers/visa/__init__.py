"""The way to a real instrument: lines over VISA, replies matched to their queries, and TSP calls."""
