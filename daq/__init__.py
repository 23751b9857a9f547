"""Configuration, procedures, the service and the command line. Scripts use `benderlab.daq.api`."""
