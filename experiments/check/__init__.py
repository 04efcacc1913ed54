"""Checks of methods that take too long for the tests."""
