"""What a record, a run and a trend are."""
