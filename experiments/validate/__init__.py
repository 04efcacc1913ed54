"""Each paper's results beside ours."""
