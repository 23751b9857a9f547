"""Each module here adds its commands through `register(commands)`."""
