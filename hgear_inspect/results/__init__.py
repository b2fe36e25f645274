"""What a result holds: the characteristics, their values and their verdicts."""
