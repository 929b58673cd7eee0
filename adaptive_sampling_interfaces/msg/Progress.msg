# How far a mission has come, counted across restarts.

uint64 samples
float64 distance  # in region units
float64 duration  # seconds of rig time
float64 error     # the estimated mean absolute error of the map; NaN while unknown
float64 share     # from 0 to 1: how much is spent of the budget that is nearest to running out
bool paused
