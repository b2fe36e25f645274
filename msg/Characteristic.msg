# One judged characteristic. A number that is absent was not evaluated, or is no limit.

string path                # Where it stands in result_json
string label               # In plain words
string unit                # Of the four numbers, as in result_json: not SI
float64[<=1] value
float64[<=1] lower
float64[<=1] upper
float64[<=1] uncertainty   # Expanded
string verdict             # As in Result
