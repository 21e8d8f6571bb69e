"""The user's own code: finding it again, sending it to workers, and noticing edits."""
