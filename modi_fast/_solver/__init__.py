"""The dynamics on a network. Nothing here knows of images."""
