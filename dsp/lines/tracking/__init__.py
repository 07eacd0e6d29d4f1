"""Follow lines from record to record, and average the weak ones."""
