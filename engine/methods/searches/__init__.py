"""Methods that add and remove effects step by step."""
