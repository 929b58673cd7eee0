"""The mission file, the loop that runs it, its stopping rules and its journal."""
