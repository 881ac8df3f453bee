"""The kinds of outcome. Each is a class that callers ask to do things."""
