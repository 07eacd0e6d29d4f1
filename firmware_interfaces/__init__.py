"""Bytes in, typed readings out: digitizers, gauges, valves and transient files."""
