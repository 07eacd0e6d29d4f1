"""Where every result goes: the recorder, the current run and the active alarms."""
