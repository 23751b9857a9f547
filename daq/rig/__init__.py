"""The rig: instruments, ownership, cabling, pressure, the safe state, and the run in progress."""
