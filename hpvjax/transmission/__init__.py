"""One compartmental engine, and the published models that are defined on it."""
