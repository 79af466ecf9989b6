"""Each file format as a tree of `Node`s, whose numbers stay on disk until they are asked for."""
