"""The microsimulation of people and their partnerships."""
