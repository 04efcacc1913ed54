"""Files: presets, scenarios and tables."""
