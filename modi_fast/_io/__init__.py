"""From a file or an array to checked pixels."""
