"""Text as people, Windows, oscilloscopes and spreadsheets save it."""
