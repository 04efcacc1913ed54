"""The published figures that the presets are fitted to or compared with."""
