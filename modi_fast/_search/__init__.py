"""Neighbours: the exact search, the shortlist, and galleries with their file."""
