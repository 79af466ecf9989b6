"""The signal model: channels, their error models, and the pilots that they are estimated from."""
