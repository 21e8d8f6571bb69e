"""The `[gait]` table as a search space: genes in, gaits out."""
