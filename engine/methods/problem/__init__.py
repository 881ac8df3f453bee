"""What is minimised: a study as the solver sees it, and a method's penalty on it."""
