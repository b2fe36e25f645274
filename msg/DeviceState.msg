# A device's answer to the orders. Sent with every report.

string node
string instance
string latched      # The cause that waits for an acknowledgement
bool barred         # It has not been told that it may move
bool turning        # The stage is being turned by hand
bool parked         # At rest in its load position; of a laser, off
string order_id     # The last order that it has finished
string order_error  # Why that failed
