"""From decay rates to cross sections and pressures."""
