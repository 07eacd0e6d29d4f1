"""The interlock's own process, which outlives the daemon and imports no numerics."""
