"""The lumped model of a running pair, and its motion in time."""
