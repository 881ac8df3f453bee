"""Saved analyses: their file, how an old one is brought up to date, and the script that repeats one."""
