"""What the nodes share: steps, flow control, messages and the start of ROS."""
