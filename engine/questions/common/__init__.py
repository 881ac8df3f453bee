"""The words and tables that every question uses."""
