"""The keys of robot, servo and ground files, and the bundled components."""
