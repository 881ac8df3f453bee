"""Readers that call other people's parsers. They run in `worker.py`'s process, never in ours."""
