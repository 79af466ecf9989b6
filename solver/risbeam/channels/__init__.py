"""Channels, their error models, and the paper's scenario."""
