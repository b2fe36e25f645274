"""What lets a robot load the cell: orders to the devices, and a simulated loader."""
