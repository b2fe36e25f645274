"""A cell apart from ROS: its config, its description and its processes."""
