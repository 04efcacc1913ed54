"""Who is alive, how active they are, and whom they choose as partners."""
