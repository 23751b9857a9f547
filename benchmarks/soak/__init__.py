"""Kills, outages, copies and restores, mixed at random, against real Mosquitto and PostgreSQL.

`benderlab run --resume` takes one simulated specimen after another through a bender sequence, and picks are
overridden meanwhile. After each specimen every copy of its store is synced, and all is checked: nothing may
be lost, doubled or reverted, and the cell may never have been unloaded. The seed fixes the events, but not
the instant of each. Each run is forked from a process that has done the imports, so this needs POSIX.
"""
