# The coordinator's word to the devices, apart from a job. Sent with every status.

string ACKNOWLEDGE=acknowledge
string PARK=park

builtin_interfaces/Time stamp
string barred                 # Why nothing may move; empty if it may
float64[<=1] load_angle       # [rad] Empty: the cell has no load position
float64[<=3] probe_position   # [m] Where the probe parks, cell frame

string order_id               # Carried out once, and given up when it changes
string action
string[] instances            # Of the nodes that are to carry it out
string recipe_yaml            # PARK: of the gear that may be on the stage
float64 stylus_diameter       # [m] PARK
