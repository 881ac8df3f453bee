"""Saved analyses: their file, its migration, and the script that repeats one."""
