"""Speed against competent baselines, and against the limits of the machine."""
