"""An experiment's science, the same live and offline. It needs no daemon, broker or device."""
