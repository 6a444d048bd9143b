"""From files and arrays to the network of two images, and its distance."""
