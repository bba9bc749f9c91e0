"""Solving the queue: by uniformisation, by closed forms, or by following each bug."""
