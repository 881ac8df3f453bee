"""Figures for print, in black and grey and at their final size. They import matplotlib."""
