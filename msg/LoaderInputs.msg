# What the robot or its PLC knows. Send it on every change, and several times a second.

string source      # The sender's name, the same after a restart. All senders must agree
bool part_present
bool clamped
bool robot_clear   # The robot is outside the cell
