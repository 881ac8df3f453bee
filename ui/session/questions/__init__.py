"""The questions that the app can ask: one module for each, and `catalog`, which lists them."""
