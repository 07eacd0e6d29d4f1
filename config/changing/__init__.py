"""Changing the experiment of a running daemon: the edits, and what they may touch."""
