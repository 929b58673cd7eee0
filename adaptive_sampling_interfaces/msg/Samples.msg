# Consecutive samples from a mission's journal. They are on disk before they are published.

string mission_id
uint64 first      # the index in the journal of samples[0]; after a gap, call GetSamples
uint64 total      # the number of samples in the journal
Sample[] samples
uint64[] faults   # the indices of all samples so far that screening has marked as sensor faults
