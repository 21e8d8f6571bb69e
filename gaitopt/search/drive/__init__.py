"""Makes a gait that follows commands out of the winner of a forward search.

lattice         where the tables stand among the commands
starts, tables  find each table by a short climb, scored together with its blends
survey          measures the blends in MuJoCo, and finds the envelope that they can fill
gains           searches the IMU's law
verification    drives the gait as it ships
stage           does these in order
"""
