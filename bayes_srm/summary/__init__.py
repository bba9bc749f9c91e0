"""What each command has to say, as typed values. The JSON and every other view are made from these.

A field with a comment at the end of its line is public, and `docs/write_reference.py` lists it with that comment.
"""
