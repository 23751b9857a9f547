"""Schema, migrations and queries. Users read the tables and views in SQL; these modules are internal."""
