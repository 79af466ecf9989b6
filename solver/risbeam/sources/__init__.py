"""Where channels come from: the scenario of Oh and Choi, and physical networks."""
