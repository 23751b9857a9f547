"""Each simulated instrument, and the driver that belongs to it."""

from benderlab.drivers import create_driver

GENERATORS = {
    "33220A": "33220a",
    "33500B": "33220a",
    "SDG2122X": "sdg",
    "SDG1032X": "sdg",
    "DG1022Z": "dg1000z",
    "manual": "manual",
}
SCOPES = {
    "TDS2014C": "tds2000",
    "DSOX1204G": "infiniivision",
    "DSOX2022A": "infiniivision",
    "DS1054Z": "ds1000z",
    "DS1074Z": "ds1000z",
}


def driver(rig, role, simulated, **options):
    model = (GENERATORS | SCOPES)[simulated]
    return create_driver(role, model, rig.resources[role] or "", time_scale=rig.speed, **options)
