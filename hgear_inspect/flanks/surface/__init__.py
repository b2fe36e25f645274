"""Telling a scanned surface from its noise."""
