# The reconstruction on a regular grid, without loss. Point (i, j, k) lies at
# origin + (i, j, k) * pitch, and its value is values[i + counts[0] * (j + counts[1] * k)].

std_msgs/Header header
string mission_id
uint64 samples         # how many of the journal's samples it was made from
float64[] origin       # x, y and, in 3D, z
float64[] pitch        # may be negative
uint32[] counts
float64[] values       # NaN outside the region
float64[] uncertainty  # each value's standard deviation; empty if the estimator gives none
