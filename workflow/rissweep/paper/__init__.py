"""The paper's experiments: sweeps, figures, and a report that judges its claims."""
