"""What takes the place of real devices."""
