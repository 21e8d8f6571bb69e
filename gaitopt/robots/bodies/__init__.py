"""The bodies that a `[body]` table allows.

kit         module types, and trees of them: placing, comparing, mirroring and writing them out
mutations   random trees, and small changes to one
sizes       the numbers of a robot file that are searched
space       a body as genes and as a robot, and whether it can be built
settings    what a new run's `[body]` leaves out
"""
