"""The fits that make the built-in presets."""
