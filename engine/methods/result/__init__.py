"""What a fit returns: its estimates, and its notes."""
