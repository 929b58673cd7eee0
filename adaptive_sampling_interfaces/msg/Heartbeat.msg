# From the planner to one driver, several times a second. Without it the driver stops its robot.

string mission_id
uint64 sequence  # the journal holds all of this robot's samples before this one
