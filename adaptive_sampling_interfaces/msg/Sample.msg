# One visit to one site, whatever came of it. Points have 2 or 3 coordinates, as the region has.

uint8 OK=0
uint8 UNREACHABLE=1   # the mover could not get there
uint8 FAILED=2        # the sensor gave no reading, or one that is not finite
uint8 SENSOR_FAULT=3  # a reading that screening could not repeat

string robot
uint64 sequence                # counts this robot's samples in this mission from 0
float64 time                   # this robot's rig time, in seconds since the mission began
builtin_interfaces/Time stamp  # the driver's clock when the reading was taken
float64[] site                 # the point asked for
float64[] position             # the point reached
uint8 status
float64 value                  # NaN where there was no reading
float64[] vector               # the spectrum or channels behind the value; may be empty
float64[] path                 # the polyline travelled to get here, one point after another
