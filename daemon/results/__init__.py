"""What became of a run: its set-up, its results, and their revisions."""
