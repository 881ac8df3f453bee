"""The parsers of binary formats, which call other people's libraries.

A parser runs in the process of `worker.py`, and never in the app's. It takes a file's bytes and a
`ParseRequest`, and returns `FileContents` (see `contents`). It makes no guess and writes no note.

Two rules keep both processes quick to start. A parser imports its library inside the function that
needs it, since the app imports these modules too. And it imports nothing of the engine from
outside this folder.
"""
