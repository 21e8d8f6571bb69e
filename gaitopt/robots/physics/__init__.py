"""MuJoCo itself, and the servos and sensors that are added to its models."""
