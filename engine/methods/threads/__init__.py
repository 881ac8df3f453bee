"""Work on several cores, with progress and cancelling."""
