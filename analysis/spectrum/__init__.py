"""A cross section for every ion of a spectrum, whether or not the config names it."""
