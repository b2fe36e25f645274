"""The ROS 2 nodes, one file an executable, and the ways to start and reach them."""
