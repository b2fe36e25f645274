"""The cell's own share of a measurement: finding it, taking it off, and what remains."""
