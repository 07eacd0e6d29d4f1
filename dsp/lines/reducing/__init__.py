"""Mix a band down and decimate it, in one pass over the raw samples."""
