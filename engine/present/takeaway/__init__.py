"""What a user takes away: the report, spreadsheets, and a script."""
