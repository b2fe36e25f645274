# The judged characteristics of one inspection. Published just before its Result.

builtin_interfaces/Time stamp
string part_id
string run_id
string verdict   # Of the part, as in Result
Characteristic[] characteristics
