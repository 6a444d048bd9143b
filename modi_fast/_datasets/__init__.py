"""Folders of images, and label files."""
