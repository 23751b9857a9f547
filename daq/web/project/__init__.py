"""What the page does in a project's folder: it writes the same files that the commands read."""
