"""What the data say without any selection, to set beside a fit."""
