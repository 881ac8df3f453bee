"""What the pages show: blocks, progress, files to take away, and the teaching material."""
