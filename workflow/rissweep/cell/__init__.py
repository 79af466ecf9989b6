"""One cell of the cube: call its method on its channel, check the design, and score it."""
