"""Slow, independent ways to the numbers that the product computes."""
