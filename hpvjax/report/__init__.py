"""From a scenario to tables, plots and a page."""
