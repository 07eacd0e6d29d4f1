"""The results of many runs side by side: replicates, comparisons, candidates and figures."""
